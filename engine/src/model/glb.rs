//! The chunks of a GLB file.

use super::problem::{Problem, problem, require};

const VERSION_OFFSET: usize = 4;
const LENGTH_OFFSET: usize = 8;
const HEADER_BYTES: usize = 12;
/// A chunk starts with its length and its type, of four bytes each.
const CHUNK_HEADER_BYTES: usize = 8;
const TYPE_OFFSET: usize = 4;
const ALIGNMENT: usize = 4;
const JSON_TYPE: &[u8] = b"JSON";
const BINARY_TYPE: &[u8] = b"BIN\0";

/// Returns the JSON chunk and the optional binary chunk. Other chunks are ignored, as the
/// specification requires.
///
/// Exporters leave padding out, or write padding and do not count it. So the chunks' lengths are
/// followed rather than the header's. A binary chunk that is too short is left for the buffer's own
/// check, which knows how much of the chunk is used.
pub(super) fn split(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), Problem> {
    let version = word(bytes, VERSION_OFFSET)?;
    require!(
        version == 2,
        "it is GLB of version {version}, and only version 2 is read"
    );
    let is_short = word(bytes, LENGTH_OFFSET)? > bytes.len() + ALIGNMENT;
    let mut json = None;
    let mut buffer = None;
    let mut rest = &bytes[HEADER_BYTES..];
    while let Some((header, body)) = rest.split_first_chunk::<CHUNK_HEADER_BYTES>() {
        let length = word(header, 0)?;
        let (chunk, after) = body.split_at(length.min(body.len()));
        match &header[TYPE_OFFSET..] {
            JSON_TYPE => json = json.or(Some(chunk)),
            BINARY_TYPE => buffer = buffer.or(Some(chunk)),
            _ => {}
        }
        let padding = chunk.len().next_multiple_of(ALIGNMENT) - chunk.len();
        rest = if after.get(TYPE_OFFSET..CHUNK_HEADER_BYTES) == Some(BINARY_TYPE) {
            after
        } else {
            after.get(padding..).unwrap_or_default()
        };
    }
    require!(!is_short || buffer.is_some(), "it is cut short");
    Ok((
        json.ok_or_else(|| problem!("it is GLB, and has no JSON"))?,
        buffer,
    ))
}

fn word(bytes: &[u8], at: usize) -> Result<usize, Problem> {
    let field = bytes.get(at..).and_then(<[u8]>::first_chunk);
    let field = field.ok_or_else(|| problem!("it is cut short"))?;
    Ok(u32::from_le_bytes(*field) as usize)
}
