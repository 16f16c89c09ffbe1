//! What a code makes of a sampled fault, as far as its record tells.

use crate::fault::codes::{Damage, WordDecoder};
use crate::inject::Record;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UnderCode {
    /// The code sees none of it, so it ends as it does unprotected.
    Unseen,
    Corrected,
    Detected,
    /// Only a simulation can tell: the code lets other bits through than were struck, or must know if a line is clean.
    Open(Damage),
}

pub fn under_code(record: &Record, decoder: &WordDecoder, refetches: bool) -> UnderCode {
    let damage = decoder.damage(record.bits(), refetches);
    match &record.cluster {
        _ if damage.wrong == record.bits() => UnderCode::Unseen,
        _ if !damage.wrong.is_empty() => UnderCode::Open(damage),
        _ if damage.alarms.is_empty() => UnderCode::Corrected,
        None if refetches => UnderCode::Open(damage),
        None => UnderCode::Detected,
        // No wrong bit reaches the program, so it reads the words as the fault-free run does.
        Some(cluster) => {
            let first_read = |word: &Vec<u64>| cluster.reads.iter().find(|(bit, _)| word.contains(bit));
            let raises = damage.alarms.iter().filter_map(first_read).any(|&(_, clean)| !(refetches && clean));
            if raises { UnderCode::Detected } else { UnderCode::Corrected }
        }
    }
}
