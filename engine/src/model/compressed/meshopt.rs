//! `EXT_meshopt_compression` and `KHR_meshopt_compression`, which compress whole buffer views.
#![allow(unsafe_code)]

use ::meshopt::ffi;
use gltf::json::Index;
use pushgraph::bytemuck::cast_slice;
use serde_json::Value;

use crate::files;
use crate::model::codecs;
use crate::model::document::Document;
use crate::model::problem::{Problem, problem, require};

const MAX_STRIDE: usize = 256;

type Decoder = unsafe extern "C" fn(*mut std::ffi::c_void, usize, usize, *const u8, usize) -> i32;
type Unfilter = unsafe extern "C" fn(*mut std::ffi::c_void, usize, usize);

/// A compressed view whose numbers satisfy what meshoptimizer asserts of them.
struct CompressedView {
    index: usize,
    count: usize,
    stride: usize,
    decoder: Decoder,
    unfilter: Option<Unfilter>,
}

/// `Document::open` has pointed each compressed view at its compressed bytes.
pub(super) fn decode(document: &mut Document) -> Result<(), Problem> {
    let in_view = |index: usize, problem| match problem {
        Problem::Content(problem) => problem!("buffer view {index}: {problem}"),
        other => other,
    };
    let mut views = Vec::new();
    for index in 0..document.root.buffer_views.len() {
        if let Some(json) = codecs::meshopt_of(&document.json["bufferViews"][index]) {
            let view = CompressedView::new(index, json).map_err(|each| in_view(index, each))?;
            document.charge((view.count as u64).saturating_mul(view.stride as u64))?;
            views.push(view);
        }
    }
    let decoded = files::in_parallel("meshes", &views, |view| {
        let compressed = document.view(Index::new(view.index as u32))?.0;
        (view.decode(compressed)).map_err(|each| in_view(view.index, each))
    })?;
    for (view, bytes) in views.iter().zip(decoded) {
        let mut plain = document.add_buffer(bytes);
        plain.byte_stride = document.root.buffer_views[view.index].byte_stride;
        document.root.buffer_views[view.index] = plain;
    }
    Ok(())
}

impl CompressedView {
    fn new(index: usize, json: &Value) -> Result<Self, Problem> {
        let number = |key: &str| {
            let number = json[key].as_u64().and_then(|each| each.try_into().ok());
            number.ok_or_else(|| problem!("its meshopt compression has no {key:?}"))
        };
        let count: usize = number("count")?;
        let stride: usize = number("byteStride")?;
        let mode = json["mode"].as_str().unwrap_or_default();
        let is_index = matches!(stride, 2 | 4);
        let is_vertex = (1..=MAX_STRIDE).contains(&stride) && stride.is_multiple_of(4);
        let decoder: Decoder = match mode {
            "ATTRIBUTES" if is_vertex => ffi::meshopt_decodeVertexBuffer,
            "TRIANGLES" if is_index && count.is_multiple_of(3) => ffi::meshopt_decodeIndexBuffer,
            "INDICES" if is_index => ffi::meshopt_decodeIndexSequence,
            _ => {
                return Err(problem!(
                    "meshopt has no mode {mode:?} for {count} elements of {stride} bytes"
                ));
            }
        };
        let filter = json["filter"].as_str().unwrap_or("NONE");
        let unfilter: Option<Unfilter> = match (mode, filter, stride) {
            (_, "NONE", _) => None,
            ("ATTRIBUTES", "OCTAHEDRAL", 4 | 8) => Some(ffi::meshopt_decodeFilterOct),
            ("ATTRIBUTES", "QUATERNION", 8) => Some(ffi::meshopt_decodeFilterQuat),
            ("ATTRIBUTES", "EXPONENTIAL", _) => Some(ffi::meshopt_decodeFilterExp),
            ("ATTRIBUTES", "COLOR", 4 | 8) => Some(ffi::meshopt_decodeFilterColor),
            _ => {
                return Err(problem!(
                    "meshopt has no filter {filter:?} for {mode:?} of {stride} bytes"
                ));
            }
        };
        Ok(Self {
            index,
            count,
            stride,
            decoder,
            unfilter,
        })
    }

    fn decode(&self, compressed: &[u8]) -> Result<Vec<u8>, Problem> {
        let length = self.count * self.stride;
        // The decoders store 16-bit and 32-bit values, so the memory must be aligned for those.
        let mut words = vec![0u32; length.div_ceil(size_of::<u32>())];
        let destination = words.as_mut_ptr().cast();
        // SAFETY: `words` has room for `count` elements of `stride` bytes, and `new` has checked the
        // decoder's other conditions. A decoder reads only the bytes given, whatever they hold.
        let status = unsafe {
            let source = compressed.as_ptr();
            (self.decoder)(
                destination,
                self.count,
                self.stride,
                source,
                compressed.len(),
            )
        };
        require!(status == 0, "its meshopt data is cut short or damaged");
        if let Some(unfilter) = self.unfilter {
            // SAFETY: The filter works in place on the same elements, and `new` has checked its stride.
            unsafe { unfilter(destination, self.count, self.stride) };
        }
        Ok(cast_slice(&words)[..length].to_vec())
    }
}
