//! A glTF file's JSON and buffers, and lookups in them that cannot panic.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use gltf::json::root::Get;
use gltf::json::{self, Index, Root};
use serde_json::{Map, Value};

use super::json_limits::check_json;
use super::problem::{Problem, problem, require};
use crate::files;

/// The extensions that a file may require.
const SUPPORTED_EXTENSIONS: [&str; 5] = [
    "KHR_lights_punctual",
    "KHR_materials_emissive_strength",
    "KHR_materials_unlit",
    "KHR_mesh_quantization",
    "KHR_texture_transform",
];
/// The most bytes that a file's buffers, accessors and images may come to in all, once decoded.
const MAX_DECODED_BYTES: u64 = 4 << 30;

pub(super) struct Document {
    pub root: Root,
    /// The untyped JSON, for the extensions, which `root` does not keep.
    pub json: Value,
    buffers: Vec<Vec<u8>>,
    folder: PathBuf,
    /// The bytes that [`Self::charge`] has been charged so far.
    decoded_bytes: AtomicU64,
}

impl Document {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let bytes = files::read(path)?;
        let (text, mut chunk) = if bytes.starts_with(b"glTF") {
            split_glb(&bytes)?
        } else {
            (&bytes[..], None)
        };
        let text = files::text(text);
        check_json(&text)?;
        let mut json: Value =
            serde_json::from_str(text.trim_end_matches('\0')).map_err(|cause| match cause {
                _ if cause.is_eof() => problem!("it is cut short"),
                _ => problem!("it is neither GLB nor JSON: {cause}"),
            })?;
        check_header(&json)?;
        normalize_json(&mut json);
        let root = serde_json::from_value(json.clone())
            .map_err(|cause| problem!("it is not valid glTF: {cause}"))?;
        let mut document = Self {
            root,
            json,
            buffers: Vec::new(),
            folder: path.with_file_name(""),
            decoded_bytes: AtomicU64::new(0),
        };
        for buffer in &document.root.buffers {
            document.charge(buffer.byte_length.0)?;
        }
        for (index, buffer) in document.root.buffers.iter().enumerate() {
            let bytes = match &buffer.uri {
                Some(uri) => document.read_uri(uri)?,
                None => chunk
                    .take()
                    .ok_or_else(|| problem!("buffer {index} has no data"))?
                    .to_vec(),
            };
            let found = bytes.len() as u64;
            let stated = buffer.byte_length.0;
            let name = buffer
                .uri
                .as_deref()
                .filter(|uri| !uri.starts_with("data:"));
            require!(
                found >= stated,
                "buffer {} is cut short: it has {found} of its {stated} bytes",
                name.map_or(index.to_string(), str::to_owned)
            );
            document.charge(found - stated)?;
            document.buffers.push(bytes);
        }
        Ok(document)
    }

    /// Looks up an item. `what` names the kind of item in the error, such as "node".
    pub fn get<T>(&self, index: Index<T>, what: &str) -> Result<&T, Problem>
    where
        Root: Get<T>,
    {
        self.root.get(index).ok_or_else(|| {
            problem!(
                "it refers to {what} {}, which it does not have",
                index.value()
            )
        })
    }

    /// A buffer view's bytes and stride.
    pub fn view(
        &self,
        index: Index<json::buffer::View>,
    ) -> Result<(&[u8], Option<usize>), Problem> {
        let view = self.get(index, "buffer view")?;
        self.get(view.buffer, "buffer")?;
        let start = view.byte_offset.unwrap_or_default().0 as usize;
        let buffer = &self.buffers[view.buffer.value()];
        let bytes = buffer
            .get(start..)
            .and_then(|rest| rest.get(..view.byte_length.0 as usize));
        Ok((
            bytes.ok_or_else(|| problem!("buffer view {index} passes the end of its buffer"))?,
            view.byte_stride.map(|stride| stride.0),
        ))
    }

    /// The bytes of a data URI, or of a file beside the document.
    pub fn read_uri(&self, uri: &str) -> Result<Vec<u8>, Problem> {
        const BASE64: GeneralPurpose = GeneralPurpose::new(
            &base64::alphabet::STANDARD,
            GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
        );
        if let Some(data) = uri.strip_prefix("data:") {
            let encoded = data
                .split_once("base64,")
                .ok_or_else(|| problem!("a data URI is not in base64"))?
                .1;
            return BASE64
                .decode(encoded)
                .map_err(|cause| problem!("a data URI is damaged: {cause}"));
        }
        require!(
            !uri.contains("://"),
            "it refers to {uri}, and only files beside it are read"
        );
        let written = uri.replace('\\', "/");
        let decoded = percent_encoding::percent_decode_str(uri)
            .decode_utf8_lossy()
            .replace('\\', "/");
        // Some exporters do not percent-encode file names, so try the name as written too.
        let found = [&decoded, &written]
            .into_iter()
            .find_map(|name| files::find(&self.folder, relative_part(name)?));
        require!(
            found.is_some() || relative_part(&decoded) == Some(&decoded),
            "it refers to {uri}, and only files beside it are read"
        );
        let path = found.unwrap_or_else(|| self.folder.join(&decoded));
        files::read(&path).map_err(|error| problem!("it needs {error}"))
    }

    /// Charges `bytes` to the file's memory budget, and fails once that is exceeded. Call it before
    /// allocating, because a small file can declare any amount.
    pub fn charge(&self, bytes: u64) -> Result<(), Problem> {
        let before = self
            .decoded_bytes
            .fetch_add(bytes.min(MAX_DECODED_BYTES + 1), Relaxed);
        require!(
            before.saturating_add(bytes) <= MAX_DECODED_BYTES,
            "its data passes the limit of {MAX_DECODED_BYTES} bytes, once decoded"
        );
        Ok(())
    }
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

/// The numbers of a JSON array; `None` unless it has exactly `N`.
pub(super) fn numbers<const N: usize>(value: &Value) -> Option<[f32; N]> {
    value
        .as_array()?
        .iter()
        .map(number)
        .collect::<Option<Vec<_>>>()?
        .try_into()
        .ok()
}

pub(super) fn number(value: &Value) -> Option<f32> {
    value.as_f64().map(|number| number as f32)
}

/// Splits a GLB file into its JSON chunk and its optional binary chunk. Other chunks are ignored, as
/// the specification requires.
fn split_glb(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), Problem> {
    const VERSION_OFFSET: usize = 4;
    const LENGTH_OFFSET: usize = 8;
    const HEADER_BYTES: usize = 12;
    /// A chunk starts with its length and its type, of four bytes each.
    const CHUNK_HEADER_BYTES: usize = 8;
    let truncated = || problem!("it is cut short");
    let word = |bytes: &[u8], at: usize| {
        let field = bytes
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .ok_or_else(truncated);
        field.map(|&field| u32::from_le_bytes(field) as usize)
    };
    let version = word(bytes, VERSION_OFFSET)?;
    require!(
        version == 2,
        "it is GLB of version {version}, and only version 2 is read"
    );
    let mut rest = bytes
        .get(HEADER_BYTES..word(bytes, LENGTH_OFFSET)?)
        .ok_or_else(truncated)?;
    let mut json = None;
    let mut buffer = None;
    while let Some((header, body)) = rest.split_first_chunk::<CHUNK_HEADER_BYTES>() {
        let (chunk, after) = body
            .split_at_checked(word(header, 0)?)
            .ok_or_else(truncated)?;
        match &header[4..] {
            b"JSON" => json = json.or(Some(chunk)),
            b"BIN\0" => buffer = buffer.or(Some(chunk)),
            _ => {}
        }
        rest = after;
    }
    Ok((
        json.ok_or_else(|| problem!("it is GLB, and has no JSON"))?,
        buffer,
    ))
}

/// Rewrites two things that the specification allows and the gltf crate rejects: a scene without
/// `nodes`, and an animation channel without a target node, which is to be ignored.
fn normalize_json(json: &mut Value) {
    fn each<'j>(
        json: &'j mut Value,
        kind: &str,
    ) -> impl Iterator<Item = &'j mut Map<String, Value>> {
        let items = json.get_mut(kind).and_then(Value::as_array_mut);
        items.into_iter().flatten().filter_map(Value::as_object_mut)
    }
    for scene in each(json, "scenes") {
        scene.entry("nodes").or_insert(Value::Array(Vec::new()));
    }
    for animation in each(json, "animations") {
        if let Some(Value::Array(channels)) = animation.get_mut("channels") {
            channels.retain(|channel| !channel["target"]["node"].is_null());
        }
    }
}

fn check_header(json: &Value) -> Result<(), Problem> {
    let version = json["asset"]["version"]
        .as_str()
        .ok_or_else(|| problem!("it is JSON, but not glTF"))?;
    require!(
        version.starts_with("2."),
        "it is glTF {version}, and only version 2 is read"
    );
    let min_version = json["asset"]["minVersion"].as_str().unwrap_or("2.0");
    require!(
        min_version == "2.0",
        "it needs a reader of glTF {min_version}, and this one reads 2.0"
    );
    for name in json["extensionsRequired"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
    {
        require!(
            SUPPORTED_EXTENSIONS.contains(&name),
            "it requires the extension {name}, which is not supported"
        );
    }
    Ok(())
}
