//! Writes small glTF files.

use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use pushgraph::bytemuck::{Pod, cast_slice};
use pushgraph_engine::glam::{Mat4, Vec3};
use serde_json::{Value, json};

// glTF's codes for component types and for the nearest filter.
pub const BYTE: u32 = 5120;
pub const UNSIGNED_BYTE: u32 = 5121;
pub const UNSIGNED_SHORT: u32 = 5123;
pub const FLOAT: u32 = 5126;
const NEAREST: u32 = 9728;

/// The corners of the square, counter-clockwise from the bottom left.
pub const CORNERS: [[f32; 3]; 4] = [
    [-0.5, -0.5, 0.0],
    [0.5, -0.5, 0.0],
    [0.5, 0.5, 0.0],
    [-0.5, 0.5, 0.0],
];
/// The number of pixels that the square covers with the rig's default camera.
pub const SQUARE_PIXELS: usize = 32 * 32;

#[derive(Clone)]
pub struct GltfFile {
    pub json: Value,
    pub buffer: Vec<u8>,
}

impl GltfFile {
    /// One node with one white square. Accessors 0, 1 and 2 are its positions, coordinates and indices.
    pub fn square() -> Self {
        let json = json!({
            "asset": {"version": "2.0"},
            "scene": 0,
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [{"attributes": {}, "material": 0}]}],
            "materials": [{"emissiveFactor": [1, 1, 1]}],
        });
        let mut file = Self {
            json,
            buffer: Vec::new(),
        };
        file.attribute("POSITION", "VEC3", FLOAT, &CORNERS);
        file.attribute(
            "TEXCOORD_0",
            "VEC2",
            FLOAT,
            &[[0f32, 1.0], [1.0, 1.0], [1.0, 0.0], [0.0, 0.0]],
        );
        file.indices(&[0, 1, 2, 0, 2, 3]);
        file
    }

    pub fn primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    pub fn material(&mut self) -> &mut Value {
        &mut self.json["materials"][0]
    }

    /// Appends an item to the top-level array `kind`, and returns its index.
    pub fn push(&mut self, kind: &str, item: Value) -> usize {
        let items = self
            .json
            .as_object_mut()
            .unwrap()
            .entry(kind)
            .or_insert(json!([]));
        let items = items.as_array_mut().unwrap();
        items.push(item);
        items.len() - 1
    }

    pub fn view<T: Pod>(&mut self, data: &[T]) -> usize {
        let view =
            json!({"buffer": 0, "byteOffset": self.buffer.len(), "byteLength": size_of_val(data)});
        self.buffer.extend(cast_slice::<T, u8>(data));
        self.buffer.resize(self.buffer.len().next_multiple_of(4), 0);
        self.json["buffers"] = json!([{"byteLength": self.buffer.len()}]);
        self.push("bufferViews", view)
    }

    pub fn accessor<T: Pod>(&mut self, kind: &str, component: u32, data: &[T]) -> usize {
        let view = self.view(data);
        self.push("accessors", json!({"bufferView": view, "type": kind, "componentType": component, "count": data.len()}))
    }

    /// Adds a vertex attribute to the square, and returns the accessor's JSON.
    pub fn attribute<T: Pod>(
        &mut self,
        name: &str,
        kind: &str,
        component: u32,
        data: &[T],
    ) -> &mut Value {
        let accessor = self.accessor(kind, component, data);
        self.primitive()["attributes"][name] = accessor.into();
        &mut self.json["accessors"][accessor]
    }

    pub fn indices(&mut self, indices: &[u16]) {
        self.primitive()["indices"] = self.accessor("SCALAR", UNSIGNED_SHORT, indices).into();
    }

    /// Adds a texture with nearest filtering, and returns its index.
    pub fn texture(&mut self, width: u32, texels: &[[u8; 4]]) -> usize {
        let view = self.view(&png(width, texels));
        let image = self.push(
            "images",
            json!({"bufferView": view, "mimeType": "image/png"}),
        );
        let sampler = self.push(
            "samplers",
            json!({"magFilter": NEAREST, "minFilter": NEAREST}),
        );
        self.push("textures", json!({"source": image, "sampler": sampler}))
    }

    /// A clip that changes `path` of `node` between the times 1 and 3.
    pub fn animate<T: Pod>(
        &mut self,
        node: usize,
        path: &str,
        interpolation: &str,
        values: &[T],
    ) -> usize {
        let input = self.accessor("SCALAR", FLOAT, &[1f32, 3.0]);
        let output = self.accessor(&format!("VEC{}", size_of::<T>() / 4), FLOAT, values);
        self.push(
            "animations",
            json!({
                "name": format!("{interpolation} {path}"),
                "samplers": [{"input": input, "output": output, "interpolation": interpolation}],
                "channels": [{"sampler": 0, "target": {"node": node, "path": path}}],
            }),
        )
    }

    /// Adds a morph target to the square.
    pub fn target(&mut self, attributes: &[(&str, &[Vec3])]) {
        let mut target = json!({});
        for (name, deltas) in attributes {
            target[name] = self.accessor("VEC3", FLOAT, deltas).into();
        }
        match &mut self.primitive()["targets"] {
            Value::Array(targets) => targets.push(target),
            none => *none = json!([target]),
        }
    }

    /// A clip that changes the morph weights of node 0 between the times 1 and 3.
    pub fn animate_weights(&mut self, interpolation: &str, weights: &[f32]) {
        self.animate(0, "weights", interpolation, weights);
        let accessors = self.json["accessors"].as_array_mut().unwrap();
        accessors.last_mut().unwrap()["type"] = "SCALAR".into();
    }

    /// Skins the square: node 1 moves the bottom edge, and its child, node 2, the top edge.
    pub fn skin(&mut self) {
        self.attribute(
            "JOINTS_0",
            "VEC4",
            UNSIGNED_BYTE,
            &[0u8, 0, 1, 1].map(|joint| [joint, 0, 0, 0]),
        );
        self.attribute("WEIGHTS_0", "VEC4", FLOAT, &[[1f32, 0.0, 0.0, 0.0]; 4]);
        let inverses = [0.5, -0.5].map(|y| Mat4::from_translation(Vec3::Y * y));
        let inverses = self.accessor("MAT4", FLOAT, &inverses);
        self.push(
            "skins",
            json!({"joints": [1, 2], "inverseBindMatrices": inverses}),
        );
        self.push(
            "nodes",
            json!({"translation": [0, -0.5, 0], "children": [2]}),
        );
        self.push("nodes", json!({"translation": [0, 1, 0]}));
        self.json["nodes"][0]["skin"] = 0.into();
        self.json["scenes"][0]["nodes"] = json!([0, 1]);
    }

    /// The file's JSON, with the buffer at `uri`.
    pub fn text(&self, uri: &str) -> String {
        let mut json = self.json.clone();
        if let Some(Value::Object(buffer)) = json.pointer_mut("/buffers/0") {
            buffer.insert("uri".to_owned(), uri.into());
        }
        format!("{json:#}")
    }

    pub fn embedded(&self) -> String {
        self.text(&format!(
            "data:application/octet-stream;base64,{}",
            BASE64.encode(&self.buffer)
        ))
    }

    /// The file as GLB, with the chunks `more` after the JSON and binary ones.
    pub fn glb(&self, more: &[(&[u8], &[u8])]) -> Vec<u8> {
        let mut text = self.json.to_string().into_bytes();
        text.resize(text.len().next_multiple_of(4), b' ');
        let own: [(&[u8], &[u8]); 2] = [(b"JSON", &text), (b"BIN\0", &self.buffer)];
        let length = |bytes: usize| (bytes as u32).to_le_bytes();
        let chunks = own
            .iter()
            .chain(more)
            .flat_map(|&(kind, data)| [&length(data.len()), kind, data].concat());
        let chunks: Vec<u8> = chunks.collect();
        [&b"glTF\x02\0\0\0"[..], &length(12 + chunks.len()), &chunks].concat()
    }

    /// Saves the file as `model.gltf` and `model.bin`.
    pub fn save(&self, folder: &Path) -> PathBuf {
        write(folder, "model.bin", &self.buffer);
        write(folder, "model.gltf", self.text("model.bin"))
    }
}

pub fn write(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, bytes).unwrap();
    path
}

pub fn png(width: u32, texels: &[[u8; 4]]) -> Vec<u8> {
    let image = image::RgbaImage::from_raw(width, texels.len() as u32 / width, texels.concat());
    encode(image.unwrap(), image::ImageFormat::Png)
}

pub fn encode(image: impl Into<image::DynamicImage>, format: image::ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

/// The header of a Radiance picture, without its pixels.
pub fn hdr_header([width, height]: [u32; 2]) -> String {
    format!("#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {height} +X {width}\n")
}
