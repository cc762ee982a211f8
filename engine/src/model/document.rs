//! A glTF file's JSON and buffers, and lookups in them that cannot panic.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use gltf::json::root::Get;
use gltf::json::validation::Checked;
use gltf::json::{self, Index, Root};
use serde_json::{Map, Value};

use super::budget;
use crate::error::Error;
use crate::files;

const EXTENSIONS: [&str; 5] = [
    "KHR_lights_punctual",
    "KHR_materials_emissive_strength",
    "KHR_materials_unlit",
    "KHR_mesh_quantization",
    "KHR_texture_transform",
];
/// The most bytes that a file's buffers, accessors and images may come to in all, once decoded.
const MAX_DECODED_BYTES: u64 = 4 << 30;

pub(super) enum Problem {
    /// What is wrong with the file, without its name.
    Content(String),
    Engine(Error),
}

impl<E: Into<Error>> From<E> for Problem {
    fn from(error: E) -> Self {
        Self::Engine(error.into())
    }
}

macro_rules! problem {
    ($($message:tt)*) => { $crate::model::document::Problem::Content(format!($($message)*)) };
}

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        match $condition {
            true => {}
            false => return Err($crate::model::document::problem!($($message)*)),
        }
    };
}

pub(super) use {problem, require};

pub(super) struct Document {
    pub root: Root,
    /// The same, for its extensions.
    pub json: Value,
    buffers: Vec<Vec<u8>>,
    folder: PathBuf,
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
        budget::check_json(&text)?;
        let mut json: Value =
            serde_json::from_str(text.trim_end_matches('\0')).map_err(|cause| match cause {
                _ if cause.is_eof() => problem!("it is cut short"),
                _ => problem!("it is neither GLB nor JSON: {cause}"),
            })?;
        check_header(&json)?;
        adapt(&mut json);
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
            document.spend(buffer.byte_length.0)?;
        }
        for (index, buffer) in document.root.buffers.iter().enumerate() {
            let bytes = match &buffer.uri {
                Some(uri) => document.fetch(uri)?,
                None => chunk
                    .take()
                    .ok_or_else(|| problem!("buffer {index} has no data"))?
                    .to_vec(),
            };
            let (found, stated, name) = (
                bytes.len() as u64,
                buffer.byte_length.0,
                buffer
                    .uri
                    .as_deref()
                    .filter(|uri| !uri.starts_with("data:")),
            );
            require!(
                found >= stated,
                "buffer {} is cut short: it has {found} of its {stated} bytes",
                name.map_or(index.to_string(), str::to_owned)
            );
            document.spend(found - stated)?;
            document.buffers.push(bytes);
        }
        Ok(document)
    }

    /// `what` names the kind of item.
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

    pub fn view(
        &self,
        index: Index<json::buffer::View>,
    ) -> Result<(&[u8], Option<usize>), Problem> {
        let view = self.get(index, "buffer view")?;
        self.get(view.buffer, "buffer")?;
        let (start, buffer) = (
            view.byte_offset.unwrap_or_default().0 as usize,
            &self.buffers[view.buffer.value()],
        );
        let bytes = buffer
            .get(start..)
            .and_then(|rest| rest.get(..view.byte_length.0 as usize));
        Ok((
            bytes.ok_or_else(|| problem!("buffer view {index} passes the end of its buffer"))?,
            view.byte_stride.map(|stride| stride.0),
        ))
    }

    /// The bytes of a data URI, or of a file beside the document.
    pub fn fetch(&self, uri: &str) -> Result<Vec<u8>, Problem> {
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
        let (written, decoded) = (
            uri.replace('\\', "/"),
            percent_encoding::percent_decode_str(uri)
                .decode_utf8_lossy()
                .replace('\\', "/"),
        );
        // Some exporters write a name with a percent sign as it is.
        let path = [&decoded, &written]
            .into_iter()
            .find_map(|name| files::find(&self.folder, name))
            .unwrap_or_else(|| self.folder.join(&decoded));
        files::read(&path).map_err(|error| problem!("it needs {error}"))
    }

    /// Counts memory before it is taken, since a small file can ask for any amount.
    pub fn spend(&self, bytes: u64) -> Result<(), Problem> {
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

pub(super) fn valid<T: Clone>(value: &Checked<T>, what: &str) -> Result<T, Problem> {
    match value {
        Checked::Valid(value) => Ok(value.clone()),
        Checked::Invalid => Err(problem!("it has {what} that glTF does not know")),
    }
}

/// The numbers of an array in an extension, if it has `N` of them.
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

/// The JSON, and the buffer if there is one. The specification has other chunks ignored.
fn split_glb(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), Problem> {
    let cut = || problem!("it is cut short");
    let word = |bytes: &[u8], at: usize| {
        let field = bytes
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .ok_or_else(cut);
        field.map(|&field| u32::from_le_bytes(field) as usize)
    };
    let version = word(bytes, 4)?;
    require!(
        version == 2,
        "it is GLB of version {version}, and only version 2 is read"
    );
    let (mut rest, mut json, mut buffer) =
        (bytes.get(12..word(bytes, 8)?).ok_or_else(cut)?, None, None);
    while let Some((header, body)) = rest.split_first_chunk::<8>() {
        let (chunk, after) = body.split_at_checked(word(header, 0)?).ok_or_else(cut)?;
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

/// The specification allows a scene without nodes, and has a channel without a node ignored. The
/// gltf crate takes neither.
fn adapt(json: &mut Value) {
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
    let least = json["asset"]["minVersion"].as_str().unwrap_or("2.0");
    require!(
        least == "2.0",
        "it needs a reader of glTF {least}, and this one reads 2.0"
    );
    for name in json["extensionsRequired"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
    {
        require!(
            EXTENSIONS.contains(&name),
            "it requires the extension {name}, which is not supported"
        );
    }
    Ok(())
}
