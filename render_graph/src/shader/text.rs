//! Reads source files in any encoding that an editor is likely to save.
#![forbid(unsafe_code)]

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Result, ensure, error};
use crate::reflect::MAX_MODULE_BYTES;

/// The characters 0x80 to 0x9f of Windows-1252. All its other characters are as in Latin-1.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| {
            file.take(MAX_MODULE_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
        })
        .map_err(|cause| error!(Io, "cannot read {}: {cause}", path.display()))?;
    let fits = bytes.len() <= MAX_MODULE_BYTES;
    ensure!(
        fits,
        Limit,
        "{} passes the limit of {MAX_MODULE_BYTES} bytes",
        path.display()
    );
    Ok(bytes)
}

/// Converts UTF-8, UTF-16 or Windows-1252 with any line ends to UTF-8 with LF line ends. The hash
/// of a source therefore does not depend on how the file was checked out.
pub(super) fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, _, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, ..] => utf16(bytes, u16::from_be_bytes),
        // A line in a code page may have been pasted into a file that is marked as UTF-8.
        [0xef, 0xbb, 0xbf, rest @ ..] => String::from_utf8_lossy(rest).into_owned(),
        _ => str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().map(windows_1252).collect(), str::to_owned),
    };
    // 0x1a is the end-of-file mark of DOS.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\0', '\u{1a}']);
    text.replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\0', '\u{a0}'], " ")
}

fn windows_1252(&byte: &u8) -> char {
    let special = byte
        .checked_sub(0x80)
        .and_then(|index| WINDOWS_1252.chars().nth(index.into()));
    special.unwrap_or(byte.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "// café – 5 €\nfloat x;\n";
        let windows = text.replace('\n', "\r\n");
        let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
            format!("{mark}{windows}")
                .encode_utf16()
                .flat_map(order)
                .collect::<Vec<u8>>()
        };
        let files = [
            text.as_bytes().to_vec(),
            format!("\u{feff}{windows}").into_bytes(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            b"// caf\xe9 \x96 5 \x80\rfloat x;\r".to_vec(),
        ];
        for file in files {
            assert_eq!(decode(&file), text);
        }
    }
}
