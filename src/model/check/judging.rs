//! `outcomes` and `exposure`.

use super::Checker;
use crate::diagnostic::Code;
use crate::fault::pattern;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{Exposure, Outcomes};

impl Checker<'_> {
    pub(super) fn outcomes(&mut self, program: &Block) -> Outcomes {
        let (block, mut ignore) = (program.settings("outcomes"), Vec::new());
        for (value, text) in block.list("ignore").iter().filter_map(|it| Some((it, &it.text()?.written))) {
            if let Err(cause) = pattern(text) {
                let help = "to match a sign such as `(` or `*` itself, put it in brackets: `[(]`";
                self.error(Code::OutOfRange, &value.place, format!("this is no regular expression: {cause}"), help);
            }
            ignore.push(text.clone());
        }
        let statuses =
            |field| Vec::from_iter(block.list(field).iter().filter_map(|it| Some(it.quantity()?.value as u8)));
        let (sdc_exit, detected_exit) = (statuses("sdc_exit"), statuses("detected_exit"));
        if let Some(both) = sdc_exit.iter().find(|status| detected_exit.contains(status)) {
            let message = format!("the exit status {both} cannot mean both wrong results and a detection");
            let problem = Problem::new(Code::ConflictingFields, message, "keep it in one of the lists");
            self.report(problem.at(block.place_of("detected_exit")).at(block.place_of("sdc_exit")));
        }
        let detected_at = block.list("detected_at").iter().filter_map(|it| Some(it.name()?.text.to_string())).collect();
        let [detects_reset, detects_lock_up] = ["reset", "lockup"].map(|field| block.word(field) == Some("detected"));
        let stderr = block.word("stderr") == Some("true");
        Outcomes { stderr, ignore, sdc_exit, detected_exit, detected_at, detects_reset, detects_lock_up }
    }

    /// Of a program or a system.
    pub(super) fn exposure(&mut self, owner: &Block) -> Option<Exposure> {
        let block = owner.blocks("exposure").next()?;
        let pairs = [["count", "until"], ["from", "start"], ["count", "time"], ["until", "time"]];
        let conflicts = pairs.into_iter().any(|[first, second]| self.exclusive(block, first, second));
        if let Some(field) =
            ["after", "count"].into_iter().find(|it| block.has(it) && !block.has("from") && !block.incomplete)
        {
            let message = format!("`{field}` counts arrivals, and nothing says where");
            let problem = Problem::new(Code::MissingField, message, "add the function or label, as in `from = step`");
            self.gaps.push(problem.at(block.place_of(field)));
        }
        let [from, until] = ["from", "until"].map(|field| block.word(field).map(str::to_owned));
        let (after, count) = (block.number("after")? as u64, block.number("count").map(|it| it as u64));
        let [start, time] = ["start", "time"].map(|field| block.number(field).map(|it| (it * 1e9).round() as u64));
        let says_when = from.is_some() || until.is_some() || start.or(time).is_some();
        (!conflicts && says_when).then_some(Exposure { from, after, count, until, start, time })
    }
}
