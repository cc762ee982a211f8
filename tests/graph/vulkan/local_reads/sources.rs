//! Input attachments in each language, from baked files, after a reload and in a later run.

use std::fs;

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};
use tempfile::tempdir;

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

fn with_fragment(fragment: impl Into<Shader>) -> RasterDesc {
    RasterDesc::vertex(hlsl_shader(COVER)).fragment(fragment)
}

fn digits_of_pair(gpu: &Gpu, rig: &Rig) -> Result<([u32; 4], usize)> {
    run(&mut RenderGraph::new(gpu), |frame| {
        let pair = rig.write_pair(frame);
        rig.read_digits(frame, pair)
    })
}

#[test]
fn each_language_reads_inputs_with_or_without_declared_indices() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(mut rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let glsl = "#version 460
        layout(input_attachment_index = 2) uniform usubpassInput tens;
        layout(input_attachment_index = 0) uniform usubpassInput ones;
        layout(location = 0) out uint digits;
        void main() { digits = 10 * subpassLoad(tens).x + subpassLoad(ones).x; }";
    let without_indices = "SubpassInput<uint> tens; SubpassInput<uint> ones;
        uint ps_main() : SV_Target { return 10 * tens.SubpassLoad() + ones.SubpassLoad(); }";
    let vectors = DIGITS.replace("<uint> ones", "<uint2> ones");
    let vectors = vectors.replace("ones.SubpassLoad()", "ones.SubpassLoad().x");
    for fragment in [
        Shader::slang("digits", &vectors),
        Shader::glsl("digits", glsl),
        Shader::slang("digits", DIGITS),
        Shader::slang("digits", without_indices),
        hlsl_shader(without_indices),
    ] {
        rig.digits = gpu.raster_pipeline(with_fragment(fragment))?;
        assert_eq!(digits_of_pair(&gpu, &rig)?, (DIGITS_OF_PAIR, 1));
    }
    Ok(())
}

#[test]
fn arrays_of_inputs_and_of_outputs_get_consecutive_attachments() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let glsl = |output: &str, target: &str| {
        let source = format!(
            "#version 460
            layout(input_attachment_index = 0) uniform usubpassInput both[2];
            layout(location = 0) out uint {output};
            void main() {{ {target} = 10 * subpassLoad(both[0]).x + subpassLoad(both[1]).x; }}"
        );
        gpu.raster_pipeline(with_fragment(Shader::glsl("arrays", &source)))
    };
    let one_output = glsl("digits", "digits")?;
    let two_outputs = glsl("digits[2]", "digits[0] = digits[1]")?;
    let read = |pipeline: &RasterPipeline, order: [usize; 2], outputs: usize| {
        run(&mut RenderGraph::new(&gpu), |frame| {
            let pair = rig.write_pair(frame);
            let targets = ["digits", "more digits"].map(|name| words(frame, name));
            let images = [pair[0], pair[1], targets[0]];
            let pass =
                (frame.raster("arrays", pipeline)).bind("both", &order.map(|at| images[at])[..]);
            cover((targets[..outputs].iter()).fold(pass, |pass, &target| pass.color(target)));
            targets[outputs - 1]
        })
    };
    assert_eq!(read(&one_output, [0, 1], 1)?, (DIGITS_OF_PAIR, 1));
    assert_eq!(read(&one_output, [1, 0], 1)?, ([51, 62, 73, 84], 2));
    assert_eq!(read(&two_outputs, [0, 1], 2)?, (DIGITS_OF_PAIR, 2));
    assert_refused(
        read(&one_output, [0, 2], 1),
        ErrorKind::Binding,
        &["consecutive"],
    );
    Ok(())
}

#[test]
fn a_baked_reader_merges_and_a_reload_may_change_its_inputs() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(mut rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    let folder = tempdir().unwrap();
    let path = folder.path().join("digits.hlsl");
    fs::write(&path, DIGITS).unwrap();
    assert_eq!(bake(&path)?, 1);
    fs::remove_file(&path).unwrap();
    rig.digits = gpu.raster_pipeline(with_fragment(&path))?;
    assert_eq!(digits_of_pair(&gpu, &rig)?, (DIGITS_OF_PAIR, 1));

    let only_ones = DIGITS.replace("10 * tens.SubpassLoad()", "100");
    let no_inputs = only_ones.replace("ones.SubpassLoad()", "1");
    for (source, expected) in [
        (&*no_inputs, [101; 4]),
        (&*only_ones, [105, 106, 107, 108]),
        (DIGITS, DIGITS_OF_PAIR),
    ] {
        fs::write(&path, source).unwrap();
        assert_eq!((gpu.reload_shaders(), gpu.shader_errors().len()), (1, 0));
        assert_eq!(digits_of_pair(&gpu, &rig)?, (expected, 1));
    }
    Ok(())
}

#[test]
fn a_reader_can_be_prepared_whatever_indices_it_declares() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(rig) = Rig::new(&gpu) else {
        return Ok(());
    };
    for count in [1, 7] {
        rig.digits
            .prepare(&[Format::R32_UINT; 7][..count], None, 1)?;
    }
    let refused = rig.digits.prepare(&[Format::R32_SFLOAT], None, 1);
    assert_refused(refused, ErrorKind::Binding, &["target 0"]);
    assert_eq!(digits_of_pair(&gpu, &rig)?, (DIGITS_OF_PAIR, 1));
    Ok(())
}

#[test]
fn the_variants_of_a_merged_scope_are_built_ahead_in_the_next_run() -> Result<()> {
    let folder = tempdir().unwrap();
    for creations in [3, 0] {
        let gpu = TracedGpu::with(GpuOptions::default().cache_dir(folder.path()));
        let Some(mut rig) = Rig::new(&gpu) else {
            continue;
        };
        rig.pair = gpu.raster_pipeline_in_background(covering(PAIR)).wait()?;
        rig.digits = gpu.raster_pipeline_in_background(covering(DIGITS)).wait()?;
        let (seen, calls) = gpu.layer.trace(|| digits_of_pair(&gpu, &rig));
        assert_eq!(seen?, (DIGITS_OF_PAIR, 1));
        let created = calls.iter().filter(|call| {
            call.name == "vkCreateGraphicsPipelines" && call.thread == std::thread::current().id()
        });
        assert_eq!(created.count(), creations);
    }
    Ok(())
}
