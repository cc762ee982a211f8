//! The shaders of `cases/`, which reflection tends to get wrong. Each one's header has the answer:
//!
//! ```text
//! // entry NAME:STAGE
//! // binding NAME TYPE COUNT ACCESS     every binding of the entry point
//! // push START END
//! ```

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

fn case(name: &str) -> PathBuf {
    beside(&format!("cases/{name}.hlsl"))
}

pub(super) fn all() -> Vec<PathBuf> {
    let files = beside("cases").read_dir().unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths
}

#[test]
fn each_case_reflects_as_its_header_says() -> Result<()> {
    for path in all() {
        let source = std::fs::read_to_string(&path).unwrap();
        let is_answer = |line: &&str| {
            ["// entry ", "// binding ", "// push "]
                .iter()
                .any(|key| line.starts_with(key))
        };
        let mut expected: Vec<_> = source.lines().filter(is_answer).collect();

        let entry = &report(&path)?["entry_points"][0];
        let word = |value: &Json| {
            value
                .to_string()
                .replace('"', "")
                .replace("null", "unbounded")
        };
        let mut found = vec![format!(
            "// entry {}:{}",
            word(&entry["name"]),
            word(&entry["stage"])
        )];
        for binding in entry["bindings"].as_array().unwrap() {
            let words = ["name", "type", "count", "access"].map(|key| word(&binding[key]));
            found.push(format!("// binding {}", words.join(" ")));
        }
        if let [Some(start), Some(size)] =
            ["offset", "size"].map(|key| entry["push_constants"][key].as_u64())
        {
            found.push(format!("// push {start} {}", start + size));
        }
        expected.sort();
        found.sort();
        assert_eq!(found, expected, "{}", path.display());
    }
    Ok(())
}

#[test]
fn each_kind_of_access_gives_its_values() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(case("access_by_use"))?;
    let values: Vec<f32> = (0..64u8).map(f32::from).collect();
    let mut graph = RenderGraph::new(&gpu);

    // Validation layer 1.4.309 counts a query of a storage image's size as a write that no barrier
    // covers. So an earlier frame, which the test waits for, does the layout transition.
    let measured = gpu.persistent_image("measured", ImageDesc::new([8, 8], Format::R32_SFLOAT))?;
    let store = gpu.compute(
        "RWTexture2D<float> image; [numthreads(1, 1, 1)] void main() { image[uint2(0, 0)] = 0; }",
    );
    let mut frame = graph.frame()?;
    frame
        .compute("store", &store)
        .bind("image", &measured)
        .dispatch([1; 3]);
    frame.submit()?;
    gpu.wait()?;

    let mut frame = graph.frame()?;
    let stored = frame.buffer("stored", 256);
    let counted = frame.buffer("counted", 4);
    let called = frame.image("called", [8, 8], Format::R32_SFLOAT);
    frame.fill(counted, 0);
    frame
        .compute("all", &pipeline)
        .elements("only_loaded", &values)
        .bind("only_stored", stored)
        .bind("counted", counted)
        .bind("through_a_call", called)
        .bind("only_measured", &measured)
        .dispatch([1; 3]);
    let stored = frame.read_back(stored);
    let counted = frame.read_back(counted);
    let called = frame.read_back(called);
    frame.submit()?;
    assert_eq!(stored.to_vec::<f32>()?, values);
    assert_eq!(counted.to_vec::<u32>()?, [64]);
    assert_eq!(called.to_vec::<f32>()?, [1.0; 64]);
    Ok(())
}

#[test]
fn an_append_buffer_counts_in_its_counter() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(case("append_counter"))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let list = frame.buffer("list", 22 * 4);
    let counter = frame.buffer("counter", 4);
    frame.fill(counter, 0);
    let pass = frame.compute("append", &pipeline).bind("survivors", list);
    pass.bind("counter.var.survivors", counter).dispatch([1; 3]);
    let list = frame.read_back(list);
    let counter = frame.read_back(counter);
    frame.submit()?;
    let mut list = list.to_vec::<u32>()?;
    list.sort();
    assert_eq!(list, Vec::from_iter((0..64).step_by(3)));
    assert_eq!(counter.to_vec::<u32>()?, [22]);
    Ok(())
}

#[test]
fn constants_may_start_at_an_offset() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline =
        gpu.raster_pipeline(plain_vertices().fragment(case("constants_at_an_offset")))?;
    let color = [1.0f32, 2.0, 3.0, 4.0];
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass.set("color", color))?,
        color
    );
    assert_eq!(
        pixel(&gpu, &pipeline, |pass| pass.constants(&color))?,
        color
    );
    Ok(())
}

#[test]
fn a_matrix_is_set_through_its_strides() -> Result<()> {
    let gpu = TestGpu::new();
    let desc =
        RasterDesc::vertex(case("constants_with_strides")).fragment(case("constants_at_an_offset"));
    let pipeline = gpu.raster_pipeline(desc)?;
    // Scaled by 2, the triangle covers the right half. A quarter turn to the left moves it to the
    // upper half.
    let triangle = gpu.buffer(
        "triangle",
        &[[0.0f32, -2.0, 0.0], [0.0, 2.0, 0.0], [2.0, 0.0, 0.0]],
    )?;
    let columns = [[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
    let texels = picture(&gpu, &pipeline, [2, 2], |pass| {
        let pass = pass
            .set("scale", 2.0)
            .set("rotation", columns)
            .set("color", [1.0; 4]);
        pass.vertex_buffer(0, &triangle).draw(0..3, 0..1)
    })?;
    assert_eq!(texels, [[1.0; 4], [1.0; 4], [0.0; 4], [0.0; 4]]);
    Ok(())
}

#[test]
fn what_cannot_be_pushed_goes_to_a_pooled_set() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(case("forty_textures"))?;
    let layers = counting(&gpu, 40);
    let weights = Vec::from_iter((1..=40u8).map(f32::from));
    let weights = gpu.buffer("weights", &weights)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let target = frame.image("target", [8, 8], Format::R32G32B32A32_SFLOAT);
    frame
        .compute("sum", &pipeline)
        .bind("layers", &layers)
        .bind("weights", weights.slice(..).texels(Format::R32_SFLOAT))
        .bind("target", target)
        .dispatch_over(target);
    let texels = frame.read_back(target);
    frame.submit()?;
    assert_eq!(texels.texels()?[0], [40.0 * 41.0 * 81.0 / 6.0; 4]);
    Ok(())
}

#[test]
fn loose_globals_are_set_by_their_own_names() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(plain_vertices().fragment(case("loose_globals")))?;
    let color = pixel(&gpu, &pipeline, |pass| {
        pass.set("exposure", 2.0).set("fog_color", [1.0, 2.0, 3.0])
    })?;
    assert_eq!(color, [2.0, 4.0, 6.0, 1.0]);
    let unset = pixel(&gpu, &pipeline, |pass| pass.set("exposure", 2.0));
    assert_refused(unset, ErrorKind::Binding, &["\"fog_color\"", "not set"]);
    Ok(())
}

#[test]
fn registers_of_one_number_get_slots_of_their_own() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(case("same_register_number"))?;
    let values = Vec::from_iter((0..64u8).map(f32::from));
    let source = gpu.texture(
        "source",
        ImageDesc::new([8, 8], Format::R32_SFLOAT),
        &values,
    )?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let target = frame.image("target", [8, 8], Format::R32_SFLOAT);
    frame
        .compute("scale", &pipeline)
        .bind("source", &source)
        .bind("linear_clamp", SamplerDesc::NEAREST)
        .bind("target", target)
        .uniform("Settings", &[0.125f32, 0.125, 3.0])
        .dispatch_over(target);
    let texels = frame.read_back(target);
    frame.submit()?;
    assert_eq!(
        texels.to_vec::<f32>()?,
        Vec::from_iter(values.iter().map(|value| value * 3.0))
    );
    Ok(())
}

#[test]
fn an_unbounded_array_is_the_bindless_table() -> Result<()> {
    let gpu = TestGpu::new();
    let vertex = covering(
        "uint material;
        float4 main(uint id : SV_VertexID, out float2 uv : TEXCOORD0, out uint index : TEXCOORD1) : SV_Position {
            uv = 0.5; index = material; return cover(id);
        }",
    );
    let pipeline =
        gpu.raster_pipeline(RasterDesc::vertex(vertex).fragment(case("unbounded_array")));
    if !gpu.info().has_bindless {
        assert_refused(
            pipeline,
            ErrorKind::Unsupported,
            &["\"textures\"", "descriptor indexing"],
        );
        return Ok(());
    }
    let pipeline = pipeline?;
    let textures = counting(&gpu, 3);
    for (texture, value) in textures.iter().zip([1.0, 2.0, 3.0]) {
        let index = texture.index()?;
        let color = pixel(&gpu, &pipeline, |pass| {
            pass.bind("trilinear", SamplerDesc::NEAREST)
                .set("material", index)
        })?;
        assert_eq!(color, [value; 4]);
    }
    let bound = pixel(&gpu, &pipeline, |pass| pass.bind("textures", &textures));
    assert_refused(bound, ErrorKind::Binding, &["bindless table", "index()"]);
    Ok(())
}
