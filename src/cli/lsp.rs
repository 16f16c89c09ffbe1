//! `syra lsp`.

use clap::Args;

use super::{Options, Outcome, Status};

#[derive(Args)]
pub struct Lsp {
    /// Many editors pass this; it is the only transport.
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Lsp {
    pub fn run(self, options: &Options) -> Outcome {
        let fix = "let an editor start `syra lsp`; it speaks the Language Server Protocol on standard input and output";
        crate::lsp::serve(options.runner()?).map_err(|cause| Status::WrongInput.because(cause, fix))
    }
}
