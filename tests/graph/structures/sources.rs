//! Ray queries in each language, baked and reloaded, and the capabilities that reach the driver.

use std::fs;

use pushgraph::*;
use pushgraph_test_layer::Detail;
use pushgraph_tests::{TestGpu, assert_refused};
use rspirv_reflect::spirv::Capability;
use tempfile::tempdir;

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

/// Each source writes `FACTOR` times the id of the instance on the Z axis, or with `UNUSED` only `FACTOR`.
const HLSL: &str = "
    RaytracingAccelerationStructure scene; RWStructuredBuffer<uint> found;
    [shader(\"compute\")] [numthreads(1, 1, 1)] void main() {
        found[0] = FACTOR;
    #ifndef UNUSED
        RayDesc ray = { float3(0, 0, 0), 0, float3(0, 0, 1), 9 };
        RayQuery<RAY_FLAG_NONE> query; query.TraceRayInline(scene, 0, 255, ray); query.Proceed();
        found[0] *= query.CommittedInstanceID();
    #endif
    }";
const GLSL: &str = "#version 460
    #extension GL_EXT_ray_query : require
    layout(local_size_x = 1) in; uniform accelerationStructureEXT scene; buffer found { uint first; };
    void main() {
        first = FACTOR;
    #ifndef UNUSED
        rayQueryEXT query; rayQueryInitializeEXT(query, scene, 0, 255, vec3(0), 0, vec3(0, 0, 1), 9);
        rayQueryProceedEXT(query);
        first *= rayQueryGetIntersectionInstanceCustomIndexEXT(query, true);
    #endif
    }";
const WGSL: &str = "enable wgpu_ray_query;
    var scene: acceleration_structure; var<storage, read_write> found: array<u32>;
    @compute @workgroup_size(1) fn main() {
        found[0] = FACTOR;
    #ifndef UNUSED
        var query: ray_query;
        rayQueryInitialize(&query, scene, RayDesc(0, 255, 0, 9, vec3f(0), vec3f(0, 0, 1)));
        while rayQueryProceed(&query) {}
        found[0] *= rayQueryGetCommittedIntersection(&query).instance_custom_data;
    #endif
    }";
const SOURCES: [(&str, &str); 4] = [
    ("a.hlsl", HLSL),
    ("a.slang", HLSL),
    ("a.comp", GLSL),
    ("a.wgsl", WGSL),
];

fn found(gpu: &Gpu, pipeline: &ComputePipeline) -> Result<u32> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let scene = gpu.info().has_acceleration_structures.then(|| {
        let rock = gpu.blas("rock", triangle()).unwrap();
        frame.tlas("scene", [rock.at(moved(0.0, 1.0)).id(7)])
    });
    let word = frame.buffer("found", 4);
    frame.fill(word, 0);
    let mut pass = frame.compute("query", pipeline).bind("found", word);
    if let Some(scene) = scene {
        pass = pass.bind("scene", scene);
    }
    pass.dispatch([1; 3]);
    let word = frame.read_back(word);
    frame.submit()?;
    Ok(word.to_vec()?[0])
}

/// The pipeline, and which of `RayQueryKHR` and `RayTracingKHR` its module declares.
fn build(gpu: &TracedGpu, shader: Shader) -> Result<(ComputePipeline, [bool; 2])> {
    let (pipeline, calls) = gpu.layer.trace(|| gpu.compute_pipeline(shader));
    let is_declared = |capability: Capability| {
        calls.iter().any(|call| {
            matches!(&call.detail, Detail::Capabilities(all) if all.contains(&(capability as u32)))
        })
    };
    Ok((
        pipeline?,
        [Capability::RayQueryKHR, Capability::RayTracingKHR].map(is_declared),
    ))
}

#[test]
fn each_language_queries_and_declares_only_the_capability_that_its_code_needs() -> Result<()> {
    let gpu = TracedGpu::new();
    let folder = tempdir().unwrap();
    for (name, text) in SOURCES {
        let path = folder.path().join(name);
        fs::write(&path, text.replace("FACTOR", "3")).unwrap();
        let (unused, declared) = build(&gpu, Shader::from(&path).define("UNUSED", 1))?;
        assert_eq!((found(&gpu, &unused)?, declared), (3, [false; 2]), "{name}");
        let built = build(&gpu, Shader::from(&path));
        if gpu.info().has_ray_queries {
            let (pipeline, declared) = built?;
            assert_eq!(
                (found(&gpu, &pipeline)?, declared),
                (21, [true, false]),
                "{name}"
            );
        } else {
            assert_refused(built, ErrorKind::Unsupported, &[name, "rayQuery"]);
        }
    }
    Ok(())
}

#[test]
fn a_query_is_reloaded_and_baked() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let path = folder.path().join("query.hlsl");
    let save =
        |start: &str, factor| fs::write(&path, start.to_owned() + &HLSL.replace("FACTOR", factor));
    save("#define UNUSED", "1").unwrap();
    let pipeline = gpu.compute_pipeline(&path)?;
    assert_eq!(found(&gpu, &pipeline)?, 1);
    save("", "10").unwrap();
    let reloaded = gpu.reload_shaders();
    assert_eq!(bake(&path)?, 1);
    fs::remove_file(&path).unwrap();
    if has_rays(&gpu) {
        assert_eq!((reloaded, found(&gpu, &pipeline)?), (1, 70));
        assert_eq!(found(&gpu, &gpu.compute_pipeline(&path)?)?, 70);
    } else {
        assert!(gpu.shader_errors()[0].to_string().contains("rayQuery"));
    }
    Ok(())
}

/// The lines of the block of `language` in the guide's section on rays.
fn guide_block(language: &str) -> &'static str {
    let guide = include_str!("../../../docs/guide.md");
    let (_, section) = guide.split_once("## A first ray").unwrap();
    let (_, block) = section.split_once(&format!("```{language}")).unwrap();
    block
        .split_once('\n')
        .unwrap()
        .1
        .split("```")
        .next()
        .unwrap()
}

#[test]
fn the_guide_s_triangle_takes_at_most_15_lines_and_shows_its_barycentrics() -> Result<()> {
    let lines = guide_block("rust")
        .lines()
        .skip_while(|line| !line.contains("Gpu::new"));
    let lines = Vec::from_iter(lines.take_while(|line| !line.contains("submit")));
    assert!((5..15).contains(&lines.len()), "{}", lines.len());

    let gpu = TestGpu::new();
    if !has_rays(&gpu) {
        return Ok(());
    }
    let rays = gpu.compute(guide_block("hlsl"));
    let corners = [[-1.0f32, -1.0, 1.0], [0.0, 1.0, 1.0], [1.0, -1.0, 1.0]];
    let triangle = gpu.blas("triangle", BlasDesc::triangles(&corners, &[]))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let scene = frame.tlas("scene", [triangle.at(moved(0.0, 0.0))]);
    let picture = frame.image("picture", [4, 4], Format::R32G32B32A32_SFLOAT);
    let pass = frame.compute("rays", &rays).bind("scene", scene);
    pass.bind("target", picture).dispatch_over(picture);
    let pixels = frame.read_back(picture);
    frame.submit()?;
    let pixels = pixels.to_vec::<[f32; 4]>()?;
    // The ray of pixel (1, 2) meets the triangle at (-0.25, -0.25).
    let expected = [0.4375, 0.375, 0.1875, 1.0];
    assert!(
        (0..4).all(|at| (pixels[9][at] - expected[at]).abs() < 1e-4),
        "{:?}",
        pixels[9]
    );
    assert_eq!(pixels[0], [0.0, 0.0, 0.0, 1.0]);
    Ok(())
}
