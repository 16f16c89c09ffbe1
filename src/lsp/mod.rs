//! The language server, on the same queries as the command line.
//!
//! One thread answers the editor. Metrics and simulations have threads and databases of their own, so that neither can
//! delay a diagnostic. Only the code lens starts a tool or a simulation.

mod features;
mod figures;
mod lines;
mod requests;
mod runs;
mod server;
mod uris;
mod workspace;

use lsp_server::Connection;
use serde_json::json;

use crate::jobs::Runner;

/// Serves one editor over standard input and output. It is an error if the editor leaves without `shutdown`.
pub fn serve(runner: Runner) -> Result<(), String> {
    let (connection, threads) = Connection::stdio();
    let (id, client) = connection.initialize_start().map_err(|error| error.to_string())?;
    let server_info = json!({ "name": "syra", "version": env!("CARGO_PKG_VERSION") });
    let result = json!({ "capabilities": requests::capabilities(), "serverInfo": server_info });
    connection.initialize_finish(id, result).map_err(|error| error.to_string())?;
    server::LanguageServer::run(connection, client, runner)?;
    threads.join().map_err(|error| error.to_string())
}
