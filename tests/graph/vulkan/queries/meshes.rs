//! Conditions and queries around mesh draws.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::rig::*;

/// Workgroup N covers pixel N.
const COLUMN_MESHES: &str = "
    struct Vertex { float4 position : SV_Position; };
    [outputtopology(\"triangle\")] [numthreads(1, 1, 1)]
    void ms_main(uint column : SV_GroupID, out vertices Vertex corners[4], out indices uint3 triangles[2]) {
        SetMeshOutputCounts(4, 2);
        for (uint corner = 0; corner < 4; corner++) {
            corners[corner].position = float4((column + corner % 2) / 32.0 - 1, corner / 2 * 2.0 - 1, 0, 1);
        }
        triangles[0] = uint3(0, 1, 2);
        triangles[1] = uint3(2, 1, 3);
    }
    uint ps_main() : SV_Target { return 1; }";

/// Draws 3, 20 and 5 meshes, and then 2 vertex quads in the same pass. The second item is skipped. Calls
/// `check` with the counts of samples and the pass's statistics.
fn draw_mixed(check: impl Fn(&[u32], &[PassStatistics])) -> Result<()> {
    let gpu = TestGpu::new();
    let shader = hlsl_shader(COLUMN_MESHES);
    let meshes = gpu.raster_pipeline(RasterDesc::mesh(shader.clone()).fragment(shader));
    if !gpu.info().has_mesh_shaders {
        assert_refused(meshes, ErrorKind::Unsupported, &["meshShader"]);
        return Ok(());
    }
    let meshes = meshes?;
    let marker = marker(&gpu)?;
    for options in inline_and_threaded() {
        let options = options.statistics(true).frames_in_flight(1);
        let mut graph = RenderGraph::with_options(&gpu, options);
        let mut frame = graph.frame()?;
        let predicates = frame.data(&[1u32, 0, 1, 1]);
        let counts = frame.buffer("counts", 16);
        let row = row(&mut frame);
        frame
            .raster_with("mixed", [&meshes, &marker])
            .color(row.cleared(0))
            .only_if_each(predicates)
            .count_samples(counts)
            .draw_each([Some(3), Some(20), Some(5), None], |cmd, groups| {
                if let Some(groups) = groups {
                    return cmd.draw_meshes([groups, 1, 1]);
                }
                cmd.pipeline(&marker);
                cmd.draw(0..4, 8..10);
            });
        let counts = frame.read_back(counts);
        frame.submit()?;
        drop(graph.frame()?);
        check(&counts.to_vec()?, graph.pass_statistics());
    }
    Ok(())
}

#[test]
fn mesh_draws_are_skipped_and_counted_without_the_vertex_counters() -> Result<()> {
    draw_mixed(|counts, statistics| {
        assert_eq!(counts, [3, 0, 5, 2]);
        assert_eq!(statistics[0].mesh_invocations, Some(8));
        assert_eq!(statistics[0].task_invocations, Some(0));
        assert!(statistics[0].fragment_invocations >= Some(10));
        assert_eq!(statistics[0].input_vertices, None);
    })
}

mod any_driver {
    use super::*;

    #[test]
    fn queries_around_mesh_draws_are_valid() -> Result<()> {
        draw_mixed(|counts, _| assert_eq!(counts.len(), 4))
    }
}
