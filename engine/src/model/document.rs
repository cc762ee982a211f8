//! A glTF file's JSON and buffers, and lookups in them that cannot panic.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use gltf::json::root::Get;
use gltf::json::validation::Checked;
use gltf::json::{self, Index, Root};
use serde_json::Value;

use crate::error::Error;
use crate::files;

const EXTENSIONS: [&str; 5] = [
    "KHR_lights_punctual",
    "KHR_materials_emissive_strength",
    "KHR_materials_unlit",
    "KHR_mesh_quantization",
    "KHR_texture_transform",
];
/// The most items of any one kind, such as nodes or accessors.
const MAX_ITEMS: usize = 1 << 20;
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
            (Cow::from(&bytes), None)
        };
        let mut json: Value = serde_json::from_str(files::text(&text).trim_end_matches('\0'))
            .map_err(|cause| match cause.to_string() {
                _ if cause.is_eof() => problem!("it is cut short"),
                cause if cause.starts_with("recursion limit") => {
                    problem!("its JSON is nested deeper than the limit of 128")
                }
                cause => problem!("it is neither GLB nor JSON: {cause}"),
            })?;
        check_header(&json)?;
        // The specification lets a scene be without nodes, and the gltf crate does not.
        for scene in json
            .get_mut("scenes")
            .and_then(Value::as_array_mut)
            .into_iter()
            .flatten()
            .filter_map(Value::as_object_mut)
        {
            scene.entry("nodes").or_insert(Value::Array(Vec::new()));
        }
        let root = serde_json::from_value(json.clone())
            .map_err(|cause| problem!("it is not valid glTF: {cause}"))?;
        let mut document = Self {
            root,
            json,
            buffers: Vec::new(),
            folder: path.with_file_name(""),
            decoded_bytes: AtomicU64::new(0),
        };
        for (index, buffer) in document.root.buffers.iter().enumerate() {
            let bytes = match &buffer.uri {
                Some(uri) => document.fetch(uri)?,
                None => chunk
                    .take()
                    .ok_or_else(|| problem!("buffer {index} has no data"))?
                    .into_owned(),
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
            document.spend(found)?;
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
        let name = if !self.folder.join(&decoded).exists() && self.folder.join(&written).exists() {
            written
        } else {
            decoded
        };
        files::read(&self.folder.join(name)).map_err(|error| problem!("it needs {error}"))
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

type Chunks<'b> = (Cow<'b, [u8]>, Option<Cow<'b, [u8]>>);

fn split_glb(bytes: &[u8]) -> Result<Chunks<'_>, Problem> {
    let length = bytes.get(8..12).map_or(0, |field| {
        field
            .iter()
            .rev()
            .fold(0, |all, &byte| all << 8 | usize::from(byte))
    });
    require!((20..=bytes.len()).contains(&length), "it is cut short");
    let glb = gltf::Glb::from_slice(&bytes[..length])
        .map_err(|cause| problem!("it is not a sound GLB of version 2: {cause}"))?;
    Ok((glb.json, glb.bin))
}

fn check_header(json: &Value) -> Result<(), Problem> {
    let version = json["asset"]["version"]
        .as_str()
        .ok_or_else(|| problem!("it is JSON, but not glTF"))?;
    require!(
        version.starts_with("2."),
        "it is glTF {version}, and only version 2 is read"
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
    for (kind, items) in json.as_object().into_iter().flatten() {
        let count = items.as_array().map_or(0, Vec::len);
        require!(
            count <= MAX_ITEMS,
            "it has {count} {kind}, and the limit is {MAX_ITEMS}"
        );
    }
    Ok(())
}
