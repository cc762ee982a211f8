//! The program and its flags.

use pushgraph_engine::{Picture, Screenshot};
use pushgraph_tests::{Sample, TestGpu, golden};

fn sample() -> Sample {
    Sample::new(env!("CARGO_BIN_EXE_pushgraph-paths"))
}

/// Whether the device can trace in both ways. If not, this asserts that each way is refused by name.
fn can_trace() -> bool {
    let info = TestGpu::new().info().clone();
    for (has, way, feature) in [
        (info.has_trace_pipelines, "pipeline", "rayTracingPipeline"),
        (info.has_ray_queries, "query", "rayQuery"),
    ] {
        if !has {
            let ended = sample().run(&format!("--headless --rays {way}"));
            ended.assert_failed(1, &[feature]);
        }
    }
    info.has_trace_pipelines && info.has_ray_queries
}

#[test]
fn a_pipeline_and_queries_both_give_the_golden() {
    if !can_trace() {
        return;
    }
    let sample = sample();
    let pictures = ["pipeline", "query"].map(|way| {
        let flags = "--size 128x72 --frames 2 --samples 2 --validate --poison --engine-lint";
        let file = format!("{way}.png");
        let order = if way == "query" {
            "--engine-shuffle 1 --engine-find-nan"
        } else {
            ""
        };
        sample.write(
            &file,
            sample.screenshot(&format!("{flags} --rays {way} {order}")),
        );
        Picture::open(sample.path(&file)).unwrap()
    });
    let [pipeline, query] = &pictures;
    let pixels = (0..72).flat_map(|y| (0..128).map(move |x| (x, y)));
    // The two are compiled apart, so a rounding error can send a rare path elsewhere.
    let different = pixels
        .filter(|&(x, y)| pipeline.pixel(x, y) != query.pixel(x, y))
        .count();
    assert!(different * 100 < 128 * 72, "{different} pixels differ");
    let driver = TestGpu::new().info().driver.clone();
    Screenshot::new(golden("paths"))
        .check(pipeline, &driver)
        .unwrap();
}

#[test]
fn wrong_usage_is_status_2() {
    let sample = sample();
    sample.assert_usage_is_checked();
    for arguments in [
        "--rays sideways",
        "--samples 0",
        "--bounces 65",
        "--without shadows",
    ] {
        let flag = arguments.split(' ').next().unwrap();
        sample.run(arguments).assert_failed(2, &[flag]);
    }
}

mod any_driver {
    use pushgraph_tests::Running;

    use super::*;

    /// On an executing driver, the test of the golden has validated both ways already.
    #[test]
    fn both_ways_are_valid_on_a_card_that_traces_and_refused_on_one_that_does_not() {
        if can_trace() || !TestGpu::new().info().driver.contains("radv") {
            return;
        }
        for way in ["pipeline", "query"] {
            let sample = sample();
            let mut command = sample.command(&format!(
                "--headless --frames 3 --samples 2 --validate --rays {way}"
            ));
            Running::start(command.env("AMDGPU_GPU_ID", "navi21"))
                .wait()
                .assert_done();
        }
    }
}
