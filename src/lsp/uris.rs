//! File URIs (RFC 8089) to paths and back. The rules for Windows take a flag, so that any host can test them.

use std::path::{Path, PathBuf};

use gen_lsp_types as lsp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A buffer that was never saved gets a name in the working folder.
pub fn path_of(uri: &lsp::Uri) -> PathBuf {
    path_text(uri.as_ref(), cfg!(windows)).into()
}

pub fn uri_of(path: &Path) -> lsp::Uri {
    uri_text(&path.to_string_lossy(), cfg!(windows)).into()
}

fn starts_with_drive(path: &str) -> bool {
    matches!(path.as_bytes(), [b'a'..=b'z' | b'A'..=b'Z', b':', ..])
}

fn path_text(uri: &str, on_windows: bool) -> String {
    let Some(rest) = uri.strip_prefix("file:") else { return utf8_percent_encode(uri, NON_ALPHANUMERIC).to_string() };
    let rest = percent_decode_str(rest).decode_utf8_lossy();
    let (host, path) = rest.strip_prefix("//").map_or(("", &*rest), |it| it.split_at(it.find('/').unwrap_or(0)));
    if !on_windows {
        return path.to_owned();
    }
    let local = if starts_with_drive(host) { &rest[2..] } else { path.strip_prefix('/').unwrap_or(path) };
    let whole = match host {
        // Editors differ on the case of a drive's letter, and one file must have one path.
        _ if starts_with_drive(local) => local[..1].to_ascii_uppercase() + &local[1..],
        "" | "localhost" => path.to_owned(),
        _ => format!("//{host}{path}"),
    };
    whole.replace('/', "\\")
}

fn uri_text(path: &str, on_windows: bool) -> String {
    let encoded = |path: &str| utf8_percent_encode(path, ESCAPED).to_string();
    if !on_windows {
        return format!("file://{}", encoded(path));
    }
    let path = path.replace('\\', "/").replacen("//?/UNC/", "//", 1).replacen("//?/", "", 1);
    match starts_with_drive(&path) {
        true => format!("file:///{}{}", &path[..2], encoded(&path[2..])),
        false => format!("file://{}", encoded(path.strip_prefix("//").unwrap_or(&path))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drives_and_shares_survive_on_windows() {
        for (path, uris) in [
            (r"C:\my models\é.syra", ["file:///C:/my%20models/%C3%A9.syra", "file:///c%3A/my%20models/%C3%A9.syra"]),
            (r"D:\m.syra", ["file:///D:/m.syra", "file://localhost/d:/m.syra"]),
            (r"\\server\share\m.syra", ["file://server/share/m.syra", "file:////server/share/m.syra"]),
        ] {
            assert_eq!(uris.map(|uri| path_text(uri, true)), [path; 2]);
            assert_eq!(uri_text(path, true), uris[0]);
        }
        assert_eq!(uri_text(r"\\?\C:\m.syra", true), "file:///C:/m.syra");
        assert_eq!(uri_text(r"\\?\UNC\server\share\m.syra", true), "file://server/share/m.syra");
        assert_eq!(path_text("file:///c:/a%5Cb.syra", false), r"/c:/a\b.syra");
        assert_eq!(uri_text(r"/c:/a\b.syra", false), "file:///c%3A/a%5Cb.syra");
    }
}
