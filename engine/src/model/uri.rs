//! The URIs of buffers and images: data URIs, and the paths of files beside the model.

use std::borrow::Cow;
use std::path::Path;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use percent_encoding::percent_decode_str;

use super::problem::{Problem, problem};
use crate::files;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

pub(super) fn is_data(uri: &str) -> bool {
    after_scheme(uri, "data:").is_some()
}

/// The bytes of a data URI, or of the file that `uri` names relative to `folder`.
pub(super) fn read(folder: &Path, uri: &str) -> Result<Vec<u8>, Problem> {
    match after_scheme(uri, "data:") {
        Some(data) => decode_data(data),
        None => read_file(folder, uri),
    }
}

fn after_scheme<'u>(uri: &'u str, scheme: &str) -> Option<&'u str> {
    let (start, rest) = uri.trim_start().split_at_checked(scheme.len())?;
    start.eq_ignore_ascii_case(scheme).then_some(rest)
}

/// Decodes what follows `data:`. The media type is often wrong, and is not used.
fn decode_data(data: &str) -> Result<Vec<u8>, Problem> {
    let (media_type, payload) = data
        .split_once(',')
        .ok_or_else(|| problem!("a data URI has no data"))?;
    if !media_type.trim().to_ascii_lowercase().ends_with("base64") {
        return Ok(percent_decode_str(payload).collect());
    }
    BASE64.decode(payload).or_else(|_| {
        // The payload may be wrapped in lines, percent-encoded, or in the alphabet for URLs.
        let plain = percent_decode_str(payload).filter_map(|byte| match byte {
            b'-' => Some(b'+'),
            b'_' => Some(b'/'),
            _ => (!byte.is_ascii_whitespace()).then_some(byte),
        });
        BASE64
            .decode(Vec::from_iter(plain))
            .map_err(|cause| problem!("a data URI is damaged: {cause}"))
    })
}

fn read_file(folder: &Path, uri: &str) -> Result<Vec<u8>, Problem> {
    let not_beside = || problem!("it refers to {uri}, and only files beside it are read");
    let path = match after_scheme(uri, "file:") {
        Some(path) => path,
        None if uri.contains("://") => return Err(not_beside()),
        None => uri,
    };
    let decoded = percent_decoded(path);
    let without_query = path.split(['?', '#']).next().unwrap_or(path);
    let spellings = [
        decoded.clone(),
        // Some exporters do not percent-encode file names, and some encode them as form data.
        path.replace('\\', "/"),
        percent_decoded(&path.replace('+', " ")),
        percent_decoded(without_query.trim()),
    ];
    let found = spellings
        .iter()
        .filter(|name| !name.is_empty())
        .find_map(|name| files::find(folder, relative_part(name)?));
    if found.is_none() && relative_part(&decoded) != Some(&decoded) {
        return Err(not_beside());
    }
    let path = found.unwrap_or_else(|| folder.join(&decoded));
    files::read(&path).map_err(|error| problem!("it needs {error}"))
}

/// Decodes a path whose escapes are UTF-8 or Windows-1252, and turns its backslashes into slashes.
fn percent_decoded(path: &str) -> String {
    files::text(&Cow::from(percent_decode_str(path))).replace('\\', "/")
}

/// The part of `path` to look for in the document's folder: all of a relative path, and the file name
/// of a path that names a root, a drive or a network share, as some exporters write them. Merely
/// opening such a path could reach another machine.
fn relative_part(path: &str) -> Option<&str> {
    // On Windows, joining a part that starts with a drive discards the folder.
    let has_drive = |part: &str| match part.as_bytes() {
        [letter, b':', rest @ ..] => {
            letter.is_ascii_alphabetic() && (rest.is_empty() || cfg!(windows))
        }
        _ => false,
    };
    if !path.starts_with('/') && !path.split('/').any(has_drive) {
        return Some(path);
    }
    path.rsplit('/')
        .next()
        .filter(|name| !name.is_empty() && !has_drive(name))
}
