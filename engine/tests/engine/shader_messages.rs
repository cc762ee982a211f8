//! Shaders that print, in a screenshot test.

use pushgraph::{ErrorKind, Shader};
use pushgraph_engine::*;
use tempfile::tempdir;

const CHECK: &str = r#"
    uint tick;
    [numthreads(1, 1, 1)] void main() { if (tick == 1) printf("assert: tick %u", tick); }"#;

#[test]
fn an_assertion_fails_a_screenshot_test_in_any_frame() {
    let folder = tempdir().unwrap();
    let run = |frames, debugs| {
        let test = Screenshot::new(folder.path().join("grey.png")).bless(true);
        let test = test.failures_in(folder.path()).size([8, 8]).frames(frames);
        let test = test.options(|options| options.report = Some(folder.path().join("frame.json")));
        let test = test.find_nan(debugs && frames == 4).draw_last(3);
        let test = test.lint(debugs).markers(debugs).shuffle(frames);
        test.debug_shaders(debugs).run(|gpu| {
            let check = gpu.compute_pipeline(Shader::hlsl("check.hlsl", CHECK))?;
            Ok(from_fn(move |frame, screen, time| {
                let pass = frame.compute("check", &check);
                let tick = (time * 60.0).round() as u32;
                pass.set("tick", tick).dispatch([1; 3]);
                frame.clear(screen, 0.5);
            }))
        })
    };
    run(1, true).unwrap();
    run(2, false).unwrap();
    for frames in [2, 3, 4] {
        let Err(Error::Graph(error)) = run(frames, true) else {
            panic!("a run of {frames} frames has not failed");
        };
        assert_eq!(error.kind(), ErrorKind::Assertion);
        assert!(error.to_string().contains("check.hlsl:3"), "{error}");
        assert!(error.report().is_some());
    }
}
