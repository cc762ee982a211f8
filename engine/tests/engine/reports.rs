//! Faults that users have reported of other engines, each as the rule that it asks of this one.

use pushgraph::bytemuck::{Pod, cast_slice};
use pushgraph::{Gpu, RenderGraph};
use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::*;
use pushgraph_tests::TestGpu;
use serde_json::{Value as Json, json};

use crate::file::write;
use crate::image_files::texels_of;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A glTF file of one triangle, from the origin to 1 along X and Y.
struct Triangle {
    json: Json,
    buffer: Vec<u8>,
}

impl Triangle {
    fn new() -> Self {
        let json = json!({
            "asset": {"version": "2.0"},
            "scene": 0,
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [{"attributes": {}}]}],
            "accessors": [],
            "bufferViews": [],
        });
        let mut file = Self {
            json,
            buffer: Vec::new(),
        };
        file.attribute(
            "POSITION",
            &[[0f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        );
        file.json["accessors"][0]["min"] = json!([0, 0, 0]);
        file.json["accessors"][0]["max"] = json!([1, 1, 0]);
        file
    }

    /// Adds an accessor of floats, or of unsigned bytes.
    fn accessor<T: Pod, const N: usize>(&mut self, data: &[[T; N]]) -> usize {
        let index = self.json["accessors"].as_array().unwrap().len();
        let view =
            json!({"buffer": 0, "byteOffset": self.buffer.len(), "byteLength": size_of_val(data)});
        let component = if size_of::<T>() == 1 { 5121 } else { 5126 };
        let accessor = json!({"bufferView": index, "type": format!("VEC{N}"), "componentType": component, "count": data.len()});
        self.json["bufferViews"].as_array_mut().unwrap().push(view);
        self.json["accessors"]
            .as_array_mut()
            .unwrap()
            .push(accessor);
        self.buffer.extend(cast_slice::<T, u8>(data.as_flattened()));
        index
    }

    fn attribute<T: Pod, const N: usize>(&mut self, name: &str, data: &[[T; N]]) {
        self.json["meshes"][0]["primitives"][0]["attributes"][name] = self.accessor(data).into();
    }

    /// A scene with one copy of the model.
    fn spawn(mut self, gpu: &Gpu) -> Outcome<Scene> {
        let folder = tempfile::tempdir()?;
        self.json["buffers"] = json!([{"uri": "model.bin", "byteLength": self.buffer.len()}]);
        write(folder.path(), "model.bin", &self.buffer);
        let mut scene = Scene::default();
        let model = Model::load(
            gpu,
            &mut scene,
            write(folder.path(), "model.gltf", self.json.to_string()),
        )?;
        model.spawn(&mut scene, Mat4::IDENTITY);
        Ok(scene)
    }

    /// The columns in which the renderer shows the model, of 16 that are one unit wide and start at X = 0.
    fn shown_columns(self, gpu: &Gpu) -> Outcome<Vec<usize>> {
        let scene = self.spawn(gpu)?;
        let mut renderer = Renderer::new(gpu)?;
        let mut camera = Camera::looking_at(Vec3::new(8.0, 0.25, 5.0), Vec3::new(8.0, 0.25, 0.0));
        camera.projection = Projection::orthographic(1.0, 0.1, 10.0);
        renderer.effects = Effects::NONE;
        let mut graph = RenderGraph::new(gpu);
        let mut frame = graph.frame()?;
        let mut view = renderer.begin(&mut frame, &scene, camera, [16, 1]);
        view.opaque(&mut frame);
        let depth = frame.read_back(view.gbuffer.depth);
        frame.submit()?;
        let depth = depth.to_vec::<f32>()?;
        Ok((0..16).filter(|&column| depth[column] > 0.0).collect())
    }
}

#[test]
fn a_height_map_of_16_bits_keeps_its_levels() -> Outcome {
    let gpu = &TestGpu::new();
    let folder = tempfile::tempdir()?;
    let levels = [30_000u16, 30_040, 30_080, 30_120];
    let path = folder.path().join("heights.png");
    image::ImageBuffer::<image::Luma<u16>, _>::from_raw(4, 1, levels.to_vec())
        .unwrap()
        .save(&path)?;
    let texture = load_texture(gpu, path, ColorSpace::Linear)?;
    let texels = texels_of(gpu, &texture);
    assert_eq!(
        Vec::from_iter(
            texels
                .iter()
                .map(|texel| (texel[0] * 65_535.0).round() as u16)
        ),
        levels
    );
    Ok(())
}

#[test]
fn a_gltf_integer_may_be_written_with_a_decimal_point() -> Outcome {
    let gpu = &TestGpu::new();
    let mut file = Triangle::new();
    file.json["accessors"][0]["componentType"] = json!(5126.0);
    assert_eq!(file.shown_columns(gpu)?, [0]);
    Ok(())
}

#[test]
fn a_tangent_that_is_not_a_number_does_not_lose_the_model() -> Outcome {
    let gpu = &TestGpu::new();
    let mut file = Triangle::new();
    file.attribute("NORMAL", &[[0f32, 0.0, 1.0]; 3]);
    file.attribute(
        "TANGENT",
        &[
            [1.0, 0.0, 0.0, 1.0],
            [1.0, 0.0, 0.0, 1.0],
            [f32::NAN, f32::NAN, f32::NAN, 1.0],
        ],
    );
    assert_eq!(file.shown_columns(gpu)?, [0]);
    Ok(())
}

#[test]
fn a_vertex_follows_its_heaviest_joint_though_that_is_in_the_second_set() -> Outcome {
    let gpu = &TestGpu::new();
    let mut file = Triangle::new();
    file.attribute("JOINTS_0", &[[0u8, 1, 2, 3]; 3]);
    file.attribute("WEIGHTS_0", &[[0.005f32; 4]; 3]);
    file.attribute("JOINTS_1", &[[4u8, 0, 0, 0]; 3]);
    file.attribute("WEIGHTS_1", &[[0.98f32, 0.0, 0.0, 0.0]; 3]);
    file.json["nodes"] = json!([{"mesh": 0, "skin": 0}, {"children": [2, 3, 4, 5]}, {}, {}, {}, {"translation": [6, 0, 0]}]);
    file.json["skins"] = json!([{"joints": [1, 2, 3, 4, 5]}]);
    file.json["scenes"][0]["nodes"] = json!([0, 1]);
    assert_eq!(file.shown_columns(gpu)?, [6]);
    Ok(())
}

#[test]
fn a_screenshot_test_fails_when_all_of_the_picture_moves_by_20_levels() -> Outcome {
    let folder = tempfile::tempdir()?;
    let mut forgiven = Vec::new();
    let grey = |level: u8| Picture::from_fn([32, 32], |_, _| [level; 3]);
    for [golden, actual] in [[26, 0], [20, 0], [64, 84], [128, 148], [255, 235]] {
        let test =
            Screenshot::new(folder.path().join(format!("{golden}.png"))).failures_in(folder.path());
        test.clone().bless(true).check(&grey(golden), "none")?;
        if test.bless(false).check(&grey(actual), "none").is_ok() {
            forgiven.push([golden, actual]);
        }
    }
    assert!(forgiven.is_empty(), "forgiven: {forgiven:?}");
    Ok(())
}
