//! The one place where a file's bytes become text.

use std::io::{ErrorKind, Read};
use std::path::Path;

use super::limits::{MOST_BYTES, too_large};

/// How a file was saved, so that it can be written back the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextEncoding {
    Utf8 { mark: bool },
    Utf16 { big_endian: bool, mark: bool },
    Windows1252,
}

fn explain(error: std::io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => "it does not exist".into(),
        ErrorKind::PermissionDenied => "there is no permission to read it".into(),
        _ => error.to_string(),
    }
}

/// Reads a text file. The error is a clause that says why not, such as "it does not exist".
pub fn read(path: &Path) -> Result<(String, TextEncoding), String> {
    // Opening a pipe or a device could block for ever.
    let metadata = std::fs::metadata(path).map_err(explain)?;
    if !metadata.is_file() {
        return Err(if metadata.is_dir() { "it is a folder" } else { "it is not a regular file" }.into());
    }
    read_from(std::fs::File::open(path).map_err(explain)?)
}

/// The same, from any source.
pub fn read_from(source: impl Read) -> Result<(String, TextEncoding), String> {
    let mut bytes = Vec::new();
    source.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(explain)?;
    if bytes.len() > MOST_BYTES {
        return Err(too_large());
    }
    let encoding = TextEncoding::detect(&bytes);
    match encoding.decode(&bytes) {
        Some(text) if !text.contains('\0') => Ok((text, encoding)),
        _ => Err("it is not text in UTF-8, UTF-16 or Windows-1252".into()),
    }
}

impl TextEncoding {
    fn detect(bytes: &[u8]) -> Self {
        match bytes {
            [0xef, 0xbb, 0xbf, ..] => Self::Utf8 { mark: true },
            [0xff, 0xfe, ..] => Self::Utf16 { big_endian: false, mark: true },
            [0xfe, 0xff, ..] => Self::Utf16 { big_endian: true, mark: true },
            // A model starts with an ASCII character, which has a zero byte in UTF-16.
            [1..=255, 0, ..] => Self::Utf16 { big_endian: false, mark: false },
            [0, 1..=255, ..] => Self::Utf16 { big_endian: true, mark: false },
            _ if str::from_utf8(bytes).is_ok() => Self::Utf8 { mark: false },
            _ => Self::Windows1252,
        }
    }

    fn decode(self, bytes: &[u8]) -> Option<String> {
        let (codec, skipped) = match self {
            Self::Utf8 { mark } => (encoding_rs::UTF_8, 3 * usize::from(mark)),
            Self::Utf16 { big_endian: false, mark } => (encoding_rs::UTF_16LE, 2 * usize::from(mark)),
            Self::Utf16 { big_endian: true, mark } => (encoding_rs::UTF_16BE, 2 * usize::from(mark)),
            Self::Windows1252 => (encoding_rs::WINDOWS_1252, 0),
        };
        codec.decode_without_bom_handling_and_without_replacement(&bytes[skipped..]).map(String::from)
    }

    /// The bytes of a text whose characters came from a file in this encoding.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let marked = |mark| if mark { format!("\u{feff}{text}") } else { text.to_owned() };
        match self {
            Self::Utf8 { mark } => marked(mark).into_bytes(),
            Self::Utf16 { big_endian, mark } => {
                let order = if big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                marked(mark).encode_utf16().flat_map(order).collect()
            }
            Self::Windows1252 => encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
        }
    }
}
