//! The file and the line of a message, from sources, caches, bakes and SPIR-V.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use super::*;
use crate::shaders::modules::tool;

/// The name and the text of a main file, which prints on line 6, and of `parts/say.h`, which prints on line 3.
const SOURCES: [[&str; 3]; 3] = [
    [
        "main.hlsl",
        "\n#include \"parts/say.h\"\n// A secret.\n[numthreads(1, 1, 1)] void main() {\n say(1);\n printf(\"same %u\",\n 2); }",
        "#pragma once\nvoid say(uint x) {\n printf(\"same %u\", x); }",
    ],
    [
        "main.slang",
        "\n#include \"parts/say.h\"\n// A secret.\n[numthreads(1, 1, 1)] void main() {\n say(1);\n printf(\"%s %u\",\n \"same\", 2); }",
        "#pragma once\nvoid say(uint x) {\n printf(\"same %u\", x); }",
    ],
    [
        "main.comp",
        "#version 450\n#extension GL_EXT_debug_printf : enable\n#include \"parts/say.h\"\n#define SAY(x) debugPrintfEXT(\"same %u\", x) // A secret.\nvoid main() { say(1);\n SAY(2); }",
        "#pragma once\nvoid say(uint x) {\n debugPrintfEXT(\n\"same %u\", x); }",
    ],
];

#[track_caller]
fn assert_places(messages: &[ShaderMessage], main: &Path) {
    assert_eq!(texts(messages), ["same 1", "same 2"]);
    let places = messages.iter().map(|it| (Path::new(&it.file), it.line));
    let include = main.with_file_name("parts/say.h");
    assert_eq!(
        Vec::from_iter(places),
        [(&*include, Some(3)), (main, Some(6))]
    );
}

#[test]
fn each_language_gives_files_and_lines_also_from_a_bake_that_has_moved() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    for [name, text, included] in SOURCES {
        let folder = tempdir().unwrap();
        let main = folder.path().join(name);
        fs::create_dir(folder.path().join("parts")).unwrap();
        fs::write(&main, text).unwrap();
        fs::write(folder.path().join("parts/say.h"), included).unwrap();
        assert_eq!(bake(&main)?, 1);
        assert_places(&printed(&gpu, &main)?, &main);

        let baked = fs::read(main.with_added_extension("baked")).unwrap();
        let contents = String::from_utf8_lossy(&baked).into_owned();
        let folder_name = folder.path().file_name().unwrap().to_str().unwrap();
        assert!(!contents.contains("secret") && !contents.contains(folder_name));
        let moved = Path::new("elsewhere").join(name);
        let shader = Shader::baked(moved.to_str().unwrap(), baked);
        assert_places(&printed(&gpu, shader)?, &moved);
    }
    let [name, text, included] = SOURCES[0];
    let shader = Shader::hlsl(name, text).include("parts/say.h", included);
    assert_places(&printed(&gpu, shader)?, Path::new(name));
    Ok(())
}

#[test]
fn a_reload_adds_moves_and_removes_a_call() -> Result<()> {
    let folder = tempdir().unwrap();
    let gpu = TestGpu::with(debugging().cache_dir(folder.path().join("cache")));
    let path = folder.path().join("main.hlsl");
    let save = |body: &str| {
        fs::write(
            &path,
            format!("[numthreads(1, 1, 1)] void main() {{ {body} }}"),
        )
        .unwrap();
    };
    save("");
    let pipeline = gpu.compute_pipeline(&path)?;
    let mut graph = RenderGraph::new(&gpu);
    let first = "printf(\"a\");";
    for (body, expected) in [
        (first, &[1][..]),
        ("\n\nprintf(\"a\");", &[3]),
        // This comes from the cache.
        (first, &[1]),
        ("  ", &[]),
    ] {
        save(body);
        assert_eq!(gpu.reload_shaders(), 1);
        for _ in 0..3 {
            let mut frame = graph.frame()?;
            frame.compute("print", &pipeline).dispatch([1; 3]);
            frame.submit()?;
            let lines = graph.shader_messages().iter().flat_map(|it| it.line);
            assert_eq!(Vec::from_iter(lines), expected);
        }
    }
    Ok(())
}

/// SPIR-V 1.0 with two entry points that share a function. The second call has no line, and the third
/// has one of `NonSemantic.Shader.DebugInfo.100`.
const ASSEMBLY: &str = r#"
    OpCapability Shader
    OpExtension "SPV_KHR_non_semantic_info"
    %printf = OpExtInstImport "NonSemantic.DebugPrintf"
    %debug = OpExtInstImport "NonSemantic.Shader.DebugInfo.100"
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main"
    OpEntryPoint Vertex %other "other"
    OpExecutionMode %main LocalSize 1 1 1
    %file = OpString "theirs.comp"
    %format = OpString "%u"
    OpName %named "named"
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %uint = OpTypeInt 32 0
    %one = OpConstant %uint 1
    %two = OpConstant %uint 2
    %nine = OpConstant %uint 9
    %source = OpExtInst %void %debug DebugSource %file
    %shared = OpFunction %void None %function
    %1 = OpLabel
    OpLine %file 7 0
    %2 = OpExtInst %void %printf 1 %format %one
    OpReturn
    OpFunctionEnd
    %main = OpFunction %void None %function
    %3 = OpLabel
    %4 = OpFunctionCall %void %shared
    %5 = OpExtInst %void %printf 1 %format %two
    %6 = OpExtInst %void %debug DebugLine %source %nine %nine %one %one
    %7 = OpExtInst %void %printf 1 %format %nine
    OpReturn
    OpFunctionEnd
    %other = OpFunction %void None %function
    %8 = OpLabel
    %9 = OpFunctionCall %void %shared
    %named = OpExtInst %void %printf 1 %format %nine
    OpReturn
    OpFunctionEnd"#;

#[test]
fn spirv_gives_the_lines_that_it_has_and_else_its_own_name() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let arguments = ["--target-env", "spv1.0", "-o", "-", "-"];
    let bytes = tool("spirv-as", &arguments, ASSEMBLY.as_bytes());
    let messages = printed(&gpu, Shader::spirv("theirs.spv", bytes))?;
    let shown = Vec::from_iter(messages.iter().map(ToString::to_string));
    let expected = [
        "theirs.comp:7: pass \"print\", compute shader, thread (0, 0, 0): 1",
        "theirs.spv: pass \"print\", compute shader, thread (0, 0, 0): 2",
        "theirs.comp:9: pass \"print\", compute shader, thread (0, 0, 0): 9",
    ];
    assert_eq!(shown, expected);
    Ok(())
}
