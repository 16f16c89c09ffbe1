//! What the figures leave out, in words, and whether that could turn a verdict.

use crate::lower::{NotStruck, Tables};
use crate::stats::rough;

/// The FIT if every live bit that is not struck failed, at the mean rate of those that are. `None` if that is unknown.
fn unstruck_fit(tables: &Tables) -> Option<f64> {
    let per_bit = tables.raw_fit() / tables.arrays.iter().map(|array| array.bits as f64).sum::<f64>();
    tables.gaps.not_struck.iter().map(|it| Some(per_bit * it.live_bits?)).sum()
}

pub(super) fn not_struck(tables: &Tables) -> Option<String> {
    let describe = |NotStruck { name, live_bits }: &NotStruck| {
        live_bits.map_or(name.clone(), |bits| format!("{name} ({} live bits)", rough(bits)))
    };
    let list = Vec::from_iter(tables.gaps.not_struck.iter().map(describe)).join(", ");
    let bound =
        unstruck_fit(tables).map(|fit| format!(" At the arrays' mean rate they could add up to {} FIT.", rough(fit)));
    (!list.is_empty())
        .then(|| format!("These hold the program's state and are not struck: {list}.{}", bound.unwrap_or_default()))
}

/// What stands beside a verdict on a figure of `fit`.
pub(super) fn caveats(tables: &Tables, fit: f64) -> Vec<String> {
    let (gaps, mut caveats) = (&tables.gaps, Vec::new());
    if !gaps.unbounded.is_empty() {
        caveats.push(format!(
            "the estimate of {} has no interval, so use `method = replay`",
            gaps.unbounded.join(" and ")
        ));
    }
    match unstruck_fit(tables) {
        Some(most) if most > fit => caveats.push(format!("what is not struck could add {} FIT", rough(most))),
        Some(_) => {}
        None => caveats.push("what is not struck could add more".into()),
    }
    caveats.extend(
        gaps.latent_fit.filter(|&most| most > fit).map(|most| format!("latent faults could add {} FIT", rough(most))),
    );
    caveats.extend(gaps.warnings.first().map(|_| "see the warnings".into()));
    caveats
}
