//! SPIR-V from any compiler: its reflection, its rewriting, and the errors for a damaged module.

use std::io::Write;
use std::process::{Command, Stdio};

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

pub(super) const ASSEMBLY: [&str; 4] = [
    "forward_pointers",
    "buffer_block",
    "two_entries",
    "shared_image_type",
];

/// Runs a program of SPIRV-Tools on `input`, and gives its output.
pub fn tool(name: &str, arguments: &[&str], input: &[u8]) -> Vec<u8> {
    let launcher = std::env::var_os("PUSHGRAPH_LAUNCHER");
    let mut child = Command::new(launcher.as_deref().unwrap_or(name.as_ref()))
        .args(launcher.as_ref().map(|_| name))
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap_or_else(|cause| panic!("{name}, of the Vulkan SDK, is needed: {cause}"));
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success(),
        "{name}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// Assembles SPIR-V text, whose first line is a comment that names the target environment.
fn assemble(text: &str) -> Shader {
    Shader::spirv("test.spv", assemble_bytes(text))
}

pub fn assemble_bytes(text: &str) -> Vec<u8> {
    let environment = &text.lines().next().unwrap()[2..];
    tool(
        "spirv-as",
        &["--target-env", environment, "-o", "-", "-"],
        text.as_bytes(),
    )
}

pub(super) fn assembly(name: &str) -> String {
    std::fs::read_to_string(beside(&format!("assembly/{name}.spvasm"))).unwrap()
}

fn rewritten() -> Vec<Vec<u32>> {
    let shaders = cases::all()
        .into_iter()
        .map(Shader::file)
        .chain(ASSEMBLY.map(|name| assemble(&assembly(name))));
    let reports = shaders.map(|shader| ShaderReport::new(shader, &[]).unwrap());
    reports
        .flat_map(|report| Vec::from_iter(report.modules().map(|(.., words)| words.to_vec())))
        .collect()
}

/// The validation layer also runs `spirv-val`, on every module that the other tests give to a
/// device.
#[test]
fn every_rewritten_module_passes_spirv_val() {
    let modules = rewritten();
    assert_eq!(modules.len(), cases::all().len() + 1 + 1 + 3 + 2);
    for module in modules {
        tool(
            "spirv-val",
            &["--target-env", "vulkan1.3", "-"],
            bytemuck::cast_slice(&module),
        );
    }
}

#[test]
fn a_buffer_block_without_a_name_is_a_storage_buffer_at_its_set_and_binding() -> Result<()> {
    let gpu = TestGpu::new();
    let bytes = assemble_bytes(&assembly("buffer_block"));
    let swapped = bytes
        .chunks(4)
        .flat_map(|word| word.iter().rev().copied())
        .collect();
    for shader in [bytes, swapped].map(|bytes| Shader::spirv("old.spv", bytes)) {
        let binding = &report(&shader)?["entry_points"][0]["bindings"][0];
        assert_eq!(
            [&binding["type"], &binding["access"]],
            ["storage_buffer", "write"]
        );
        let mut graph = RenderGraph::new(&gpu);
        let pipeline = gpu.compute_pipeline(shader)?;
        let mut frame = graph.frame()?;
        let results = frame.buffer("results", 4);
        frame
            .compute("store", &pipeline)
            .bind("2:3", results)
            .dispatch([1; 3]);
        let results = frame.read_back(results);
        frame.submit()?;
        assert_eq!(results.to_vec::<f32>()?, [7.0]);
    }
    Ok(())
}

#[test]
fn each_entry_point_of_a_module_has_its_own_interface() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = assemble(&assembly("two_entries"));
    let entries = &report(&shader)?["entry_points"];
    assert_eq!(entries[0]["push_constants"], Json::Null);
    assert_eq!(entries[1]["push_constants"]["size"], 4);
    assert_eq!(entries[1]["bindings"][0]["type"], "storage_buffer");
    assert_eq!(result(&gpu, shader.clone().entry("fixed"))?, 7.0);
    let pushed = gpu.compute_pipeline(shader.clone().entry("pushed"))?;
    assert_eq!(floats(&gpu, &pushed, |pass| pass.set("value", 3.0))?, [3.0]);
    assert_refused(
        gpu.compute_pipeline(&shader),
        ErrorKind::Shader,
        &["\"fixed\", \"pushed\"", "`entry`"],
    );
    assert_refused(
        gpu.raster_pipeline(shader),
        ErrorKind::Shader,
        &["no vertex entry point", "fixed:compute"],
    );
    Ok(())
}

#[test]
fn workgroups_and_array_lengths_follow_specialization() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = assemble(&assembly("two_entries"));
    for (shader, width) in [(shader.clone(), 2), (shader.specialize("width", 5), 5)] {
        let maps = &report(&shader)?["entry_points"][2]["bindings"][0];
        assert_eq!(
            (&maps["count"], &maps["access"]),
            (&width.into(), &"none".into())
        );
        assert_eq!(
            gpu.compute_pipeline(shader.entry("pushed"))?
                .workgroup_size(),
            [width, width + 1, 1]
        );
    }
    Ok(())
}

#[test]
fn a_workgroup_beyond_the_devices_limit_is_refused() {
    let shader = assemble(&assembly("two_entries"))
        .entry("pushed")
        .specialize("width", 1000);
    assert_refused(
        TestGpu::new().compute_pipeline(shader),
        ErrorKind::Limit,
        &["maxComputeWorkGroupInvocations"],
    );
}

#[test]
fn an_array_of_forward_pointers_has_its_whole_size() -> Result<()> {
    let entry = &report(assemble(&assembly("forward_pointers")))?["entry_points"][0];
    assert_eq!(entry["push_constants"]["size"], 3 * 8);
    Ok(())
}

#[test]
fn access_is_followed_through_a_parameter() -> Result<()> {
    let entries = &report(assemble(&assembly("shared_image_type")))?["entry_points"];
    assert_eq!(
        [0, 1].map(|entry| &entries[entry]["bindings"][0]["access"]),
        ["write", "read_write"]
    );
    Ok(())
}

#[test]
fn an_opcode_from_the_future_is_taken_to_read_and_write_what_it_names() -> Result<()> {
    // The assembler takes `!N` as a raw word: here, a length of 2 and the opcode 60000.
    let text = assembly("buffer_block").replace("OpStore %first %seven", "!0x0002ea60 %first");
    // Raw words would otherwise be taken as more indices of the access chain before them.
    let text = text.replace("%zero %zero\n", "%zero %zero\nOpNop\n");
    assert_eq!(
        report(assemble(&text))?["entry_points"][0]["bindings"][0]["access"],
        "read_write"
    );
    Ok(())
}

#[test]
fn a_capability_that_is_not_enabled_is_refused_by_name() {
    let gpu = TestGpu::new();
    let text = assembly("buffer_block").replace(
        "OpCapability Shader",
        "OpCapability Shader\nOpCapability SparseResidency",
    );
    assert_refused(
        gpu.compute_pipeline(assemble(&text)),
        ErrorKind::Unsupported,
        &["SparseResidency"],
    );
}

#[test]
fn mesh_and_ray_stages_reflect_and_are_named_where_they_do_not_fit() -> Result<()> {
    let gpu = TestGpu::new();
    for (model, stage, kind, cause) in [
        (
            "MeshNV",
            "mesh",
            ErrorKind::Unsupported,
            "VK_EXT_mesh_shader",
        ),
        (
            "MeshEXT",
            "mesh",
            ErrorKind::Shader,
            "no compute entry point",
        ),
        (
            "RayGenerationKHR",
            "ray_generation",
            ErrorKind::Shader,
            "no compute entry point",
        ),
    ] {
        let shader = assemble(&assembly("two_entries").replace("GLCompute", model));
        assert_eq!(report(&shader)?["entry_points"][0]["stage"], stage);
        assert_refused(gpu.compute_pipeline(shader), kind, &[stage, cause]);
    }
    Ok(())
}

#[test]
fn a_module_that_is_cut_short_is_refused() {
    let bytes = assemble_bytes(&assembly("two_entries"));
    for length in 0..bytes.len() {
        let outcome = report(Shader::spirv("cut.spv", bytes[..length].to_vec()));
        assert_refused(outcome, ErrorKind::Shader, &["cut.spv"]);
    }
}

#[test]
fn mutated_modules_give_an_error_or_a_result() {
    let mut modules = rewritten();
    modules.extend(
        ASSEMBLY.map(|name| bytemuck::pod_collect_to_vec(&assemble_bytes(&assembly(name)))),
    );
    modules.retain(|module| module.len() < 1000);
    let mut results = 0;
    for seed in 0..20_000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut words = random.choice(&modules).unwrap().clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(1..words.len());
            let other = random.usize(1..words.len());
            words[at] = match random.u8(0..5) {
                0 => random.u32(0..64),
                1 => words[other],
                2 => words[at] ^ 1 << random.u32(0..32),
                3 => words[at] & !0xffff | random.u32(0..400),
                _ => random.choice([0, 1 << 31, u32::MAX, u32::MAX - 3]).unwrap(),
            };
        }
        let shader = Shader::spirv("mutant.spv", bytemuck::cast_slice(&words).to_vec());
        let outcome = std::panic::catch_unwind(|| ShaderReport::new(shader, &[]).is_ok());
        results += u32::from(outcome.unwrap_or_else(|_| panic!("seed {seed}")));
    }
    assert!(
        results > 2000,
        "only {results} mutants got as far as a layout"
    );
}

/// DXC adds these annotations with `-fspv-reflect`, and a device would need extensions for them.
#[test]
fn annotations_for_reflection_tools_do_not_reach_the_driver() -> Result<()> {
    let shader = assemble(
        r#"; vulkan1.1
        OpCapability Shader
        OpExtension "SPV_GOOGLE_hlsl_functionality1"
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %id
        OpExecutionMode %main LocalSize 1 1 1
        OpDecorate %id BuiltIn LocalInvocationIndex
        OpDecorateString %id UserSemantic "SV_GroupIndex"
        %void = OpTypeVoid
        %signature = OpTypeFunction %void
        %uint = OpTypeInt 32 0
        %input = OpTypePointer Input %uint
        %id = OpVariable %input Input
        %main = OpFunction %void None %signature
        %start = OpLabel
        OpReturn
        OpFunctionEnd"#,
    );
    let report = ShaderReport::new(shader, &[])?;
    let (.., words) = report.modules().next().unwrap();
    let text = String::from_utf8_lossy(bytemuck::cast_slice(words));
    assert!(text.contains("main"));
    assert!(!text.contains("SPV_GOOGLE") && !text.contains("SV_GroupIndex"));
    Ok(())
}
