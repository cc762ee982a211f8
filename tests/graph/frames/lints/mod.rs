//! Each lint finds its planted waste, and passes the nearest frame that wastes nothing.

mod coverage;
mod stalls;
mod structure;

use pushgraph::*;
use pushgraph_tests::{TestGpu, hlsl_shader};

const SIZE: [u32; 2] = [4, 4];
const WORDS: Format = Format::R32_UINT;

/// Vertices 0 to 2 cover the target. Vertices 3 to 8 are two triangles that do, and 9 to 11 repeat the
/// first of those.
const VERTICES: &str = "
    static const float2 corners[12] = {
        -1, -1, 3, -1, -1, 3,
        -1, -1, 1, -1, -1, 1, 1, -1, 1, 1, -1, 1,
        -1, -1, 1, -1, -1, 1 };
    float4 main(uint id : SV_VertexID) : SV_Position { return float4(corners[id], 0.5, 1); }";

fn shaded(fragment: &str) -> RasterDesc {
    RasterDesc::vertex(hlsl_shader(VERTICES)).fragment(hlsl_shader(fragment))
}

/// Writes 0, which is also what the first of the two measurements starts from.
fn zeros() -> RasterDesc {
    shaded("uint main() : SV_Target { return 0; }")
}

fn linting(gpu: &Gpu) -> RenderGraph {
    RenderGraph::with_options(gpu, GraphOptions::default().lint(true))
}

/// Submits a frame, and returns its lints. Those on late pipelines have tests of their own.
fn lints_of<'a>(graph: &'a mut RenderGraph, declare: impl FnOnce(&mut Frame<'a>)) -> Vec<Lint> {
    let mut frame = graph.frame().unwrap();
    declare(&mut frame);
    let mut lints = frame.submit_and_report().unwrap().lints().to_vec();
    lints.retain(|lint| lint.kind != LintKind::LatePipeline);
    lints
}

#[track_caller]
fn assert_one(lints: &[Lint], kind: LintKind, pass: &str, words: &[&str]) {
    let [lint] = lints else {
        panic!("there is not one lint: {lints:#?}");
    };
    assert_eq!((lint.kind, lint.pass.as_str()), (kind, pass), "{lint}");
    assert!(lint.location.file().contains("lints"), "{lint}");
    for word in words {
        assert!(
            lint.to_string().contains(word),
            "{word:?} is not in: {lint}"
        );
    }
}

/// An image of sevens.
fn sevens(frame: &mut Frame<'_>, format: Format) -> Image {
    let image = frame.image("sevens", SIZE, format);
    frame.clear(image, 7);
    image
}

#[test]
fn a_report_has_each_lint_with_its_line_and_none_while_the_tool_is_off() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    for is_on in [false, true, false] {
        graph.set_lint(is_on);
        let mut frame = graph.frame()?;
        let unused = frame.image("unused", SIZE, WORDS);
        let line = line!() + 1;
        frame.clear(unused, 0);
        let json: serde_json::Value =
            serde_json::from_str(&frame.submit_and_report()?.to_json()).unwrap();
        assert_eq!(graph.lints()?.len(), usize::from(is_on));
        assert_eq!(
            json["findings"].as_array().unwrap().len(),
            usize::from(is_on)
        );
        if is_on {
            assert_eq!(json["lints"][0]["kind"], "unseen_clear");
            assert_eq!(json["lints"][0]["location"], format!("{}:{line}", file!()));
            assert_eq!(json["findings"][0]["pass"], 0);
        }
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn measuring_coverage_in_a_shuffled_and_poisoned_frame_is_valid() -> Result<()> {
        let gpu = TestGpu::new();
        let pipeline = gpu.raster_pipeline(zeros().depth(Compare::Always))?;
        let counts = gpu.persistent_buffer("counts", 16)?;
        for recording in [Recording::Inline, Recording::Secondary] {
            let options = GraphOptions::default().lint(true).poison(true).shuffle(1);
            let mut graph = RenderGraph::with_options(&gpu, options.recording(recording));
            for format in [
                Format::D32_SFLOAT,
                Format::D32_SFLOAT_S8_UINT,
                Format::D32_SFLOAT,
            ] {
                let mut frame = graph.frame()?;
                frame.fill(&counts, 1);
                let target = sevens(&mut frame, WORDS);
                let depth = frame.image("depth", SIZE, format);
                let pass = frame.raster("draw", &pipeline).color(target);
                pass.depth(depth.cleared(1.0)).draw(0..3, 0..1);
                _ = frame.read_back(target);
                frame.submit()?;
                graph.lints()?;
            }
        }
        Ok(())
    }
}
