//! A glTF file's JSON and buffers, and lookups in them that cannot panic.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use gltf::json::root::Get;
use gltf::json::{self, Index, Root};
use serde_json::{Value, json};

use super::json_limits::check_json;
use super::json_repair::repair;
use super::normalize::normalize;
use super::problem::{Problem, problem, require};
use super::warnings::Warnings;
use super::{codecs, glb, ignored, target_names, uri};
use crate::files;

/// The most bytes that a file's buffers, accessors and images may come to in all, once decoded.
const MAX_DECODED_BYTES: u64 = 4 << 30;

pub(super) struct Document {
    pub root: Root,
    /// The untyped JSON, for the extensions, which `root` does not keep.
    pub json: Value,
    /// For each mesh, the names that the file gives its morph targets.
    pub target_names: Vec<Vec<String>>,
    /// For an image of an optional extension, the plain image that stands in if it cannot be read.
    pub fallback_images: HashMap<usize, usize>,
    pub warnings: Warnings,
    /// The number of accessors that refer to each buffer view.
    pub accessors_of_view: Vec<usize>,
    buffers: Vec<Vec<u8>>,
    folder: PathBuf,
    /// The bytes that [`Self::charge`] has been charged so far.
    decoded_bytes: AtomicU64,
}

impl Document {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let bytes = files::read(path)?;
        let (text, chunk) = if bytes.starts_with(b"glTF") {
            glb::split(&bytes)?
        } else {
            (&bytes[..], None)
        };
        let mut json = parse(&files::text(text))?;
        let warnings = Warnings::default();
        let target_names = target_names::read(&json);
        normalize(&mut json, &warnings);
        check_header(&json)?;
        ignored::report(&json, &warnings);
        let fallback_images = codecs::choose_images(&mut json);
        codecs::choose_buffers(&mut json);
        let root = typed(&json)?;
        let mut accessors_of_view = vec![0; root.buffer_views.len()];
        for view in root.accessors.iter().filter_map(|each| each.buffer_view) {
            if let Some(count) = accessors_of_view.get_mut(view.value()) {
                *count += 1;
            }
        }
        let mut document = Self {
            root,
            json,
            target_names,
            fallback_images,
            warnings,
            accessors_of_view,
            buffers: Vec::new(),
            folder: path.with_file_name(""),
            decoded_bytes: AtomicU64::new(0),
        };
        document.buffers = document.read_buffers(chunk)?;
        Ok(document)
    }

    /// Reads the buffers that have a view. `chunk` is the binary chunk of a GLB file.
    fn read_buffers(&self, mut chunk: Option<&[u8]>) -> Result<Vec<Vec<u8>>, Problem> {
        for buffer in &self.root.buffers {
            self.charge(buffer.byte_length.0)?;
        }
        let mut viewed_bytes = vec![0; self.root.buffers.len()];
        for view in &self.root.buffer_views {
            let start = view.byte_offset.unwrap_or_default().0;
            if let Some(end) = viewed_bytes.get_mut(view.buffer.value()) {
                *end = start.saturating_add(view.byte_length.0).max(*end);
            }
        }
        let mut buffers = Vec::new();
        for (index, (buffer, viewed)) in self.root.buffers.iter().zip(viewed_bytes).enumerate() {
            let bytes = match &buffer.uri {
                _ if viewed == 0 => Vec::new(),
                Some(uri) => self.read_uri(uri)?,
                None => chunk
                    .take()
                    .ok_or_else(|| problem!("buffer {index} has no data"))?
                    .to_vec(),
            };
            let found = bytes.len() as u64;
            let stated = buffer.byte_length.0;
            let name = buffer.uri.as_deref().filter(|uri| !uri::is_data(uri));
            // Some exporters count padding that they do not write, which no view covers.
            require!(
                found >= stated.min(viewed),
                "buffer {} is cut short: it has {found} of its {stated} bytes",
                name.map_or(index.to_string(), str::to_owned)
            );
            self.charge(found.saturating_sub(stated))?;
            buffers.push(bytes);
        }
        Ok(buffers)
    }

    /// Adds a buffer of decoded bytes, and returns a view of all of it.
    #[cfg(any(feature = "draco", feature = "meshopt"))]
    pub fn add_buffer(&mut self, bytes: Vec<u8>) -> json::buffer::View {
        let byte_length = bytes.len().into();
        self.buffers.push(bytes);
        json::buffer::View {
            buffer: self.root.push(json::Buffer {
                byte_length,
                name: None,
                uri: None,
                extensions: None,
                extras: Default::default(),
            }),
            byte_length,
            byte_offset: None,
            byte_stride: None,
            name: None,
            target: None,
            extensions: None,
            extras: Default::default(),
        }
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
        uri::read(&self.folder, uri)
    }

    /// The number in `object[key]`, for a property of an extension. Any other value gets a warning.
    pub fn number(&self, object: &Value, key: &str) -> Option<f32> {
        let number = object.get(key)?.as_f64();
        if number.is_none() {
            self.warnings
                .add(format_args!("a {key:?} that is not a number is ignored"));
        }
        Some(number? as f32)
    }

    /// The `N` numbers in `object[key]`, for a property of an extension. Any other value gets a warning.
    pub fn numbers<const N: usize>(&self, object: &Value, key: &str) -> Option<[f32; N]> {
        let numbers = serde_json::from_value::<Vec<f32>>(object.get(key)?.clone())
            .ok()
            .and_then(|numbers| numbers.try_into().ok());
        if numbers.is_none() {
            self.warnings
                .add(format_args!("a {key:?} that is not {N} numbers is ignored"));
        }
        numbers
    }

    /// How much more [`Self::charge`] would accept.
    #[cfg(feature = "draco")]
    pub fn unspent_bytes(&self) -> u64 {
        MAX_DECODED_BYTES.saturating_sub(self.decoded_bytes.load(Relaxed))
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

/// Parses JSON, or the near misses that exporters write.
fn parse(text: &str) -> Result<Value, Problem> {
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(|letter: char| letter.is_control() || letter.is_whitespace());
    check_json(text)?;
    serde_json::from_str(text).or_else(|_| {
        let repaired = repair(text);
        check_json(&repaired)?;
        serde_json::from_str(&repaired).map_err(|cause| {
            if cause.is_eof() {
                problem!("it is cut short")
            } else {
                problem!("it is neither GLB nor JSON: {cause}")
            }
        })
    })
}

/// Converts the JSON to the gltf crate's types. That crate's error does not say where the fault is,
/// so after a failure each item is converted alone.
fn typed(json: &Value) -> Result<Root, Problem> {
    serde_json::from_value(json.clone()).map_err(|cause| {
        let lists = json.as_object().into_iter().flatten();
        let mut places = lists.filter_map(|(kind, items)| {
            let is_invalid = |item: &Value| {
                let alone = json!({"asset": {"version": "2.0"}, kind: [item]});
                serde_json::from_value::<Root>(alone).is_err()
            };
            let index = items.as_array()?.iter().position(is_invalid)?;
            Some(format!("{kind}[{index}]: "))
        });
        let place = places.next().unwrap_or_default();
        problem!("it is not valid glTF: {place}{cause}")
    })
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
            ignored::SUPPORTED_EXTENSIONS.contains(&name) || codecs::is_enabled(name),
            "it requires the extension {name}, which is not supported{}",
            codecs::remedy(name)
        );
    }
    Ok(())
}
