//! Which pass is named, and what must not fool the search.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::rig::*;

#[test]
fn the_culprit_is_named_and_not_a_victim_or_a_culled_pass() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let mut graph = searching(&gpu);
    let mut frame = graph.frame()?;
    let [unread, huge, squared, later] =
        ["unread", "huge", "squared", "later"].map(|name| floats(&mut frame, name));
    frame.clear(unread, f32::NAN);
    frame.clear(huge, 1e30);
    let line = line!() + 1;
    let pass = frame.compute("square", &rig.scale).bind("source", huge);
    let pass = pass.bind("target", squared).set("factor", 1e30);
    pass.dispatch([2, 3, 1]);
    rig.scale(&mut frame, squared, later, 0.0);
    let error = assert_refused(frame.submit_and_inspect(), ErrorKind::NotFinite, &[]);
    assert_eq!(
        error.to_string(),
        format!(
            "pass \"square\" ({}:{line}): it wrote an infinity to \"squared\" at texel (0, 0), channel r \
             (6 texels in all); its inputs were clean; if such values are meant, exempt the resource \
             with `Frame::allow_nan`",
            file!()
        )
    );

    let report = error.report().expect("a report");
    let outputs = Vec::from_iter(report.outputs().iter().map(|output| &output.resource));
    assert_eq!(outputs, ["huge", "squared", "later"]);
    let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    let pass = json["first_nan"]["pass"].as_u64().unwrap() as usize;
    assert_eq!(json["passes"][pass]["name"], "square");
    assert_eq!(json["first_nan"]["output"]["count"], 6);
    assert_eq!(json["findings"][0]["kind"], "NaN");
    Ok(())
}

#[test]
fn poison_and_what_other_transients_left_in_the_memory_are_no_finding() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    for poison in [false, true] {
        let options = GraphOptions::default().find_nan(true).poison(poison);
        let mut graph = RenderGraph::with_options(&gpu, options.reorder(false));
        for bits in [ONE, NAN, NAN, ONE] {
            let mut frame = graph.frame()?;
            // More NaNs than the other transients have bytes.
            let earlier = frame.buffer("earlier", 1 << 18);
            frame.fill(earlier, NAN);
            _ = frame.read_back(earlier);
            let [stored, painted, promised, staged] =
                ["stored", "painted", "promised", "staged"].map(|name| floats(&mut frame, name));
            rig.spot(&mut frame, "spot", stored, ONE);
            rig.paint(&mut frame, "paint", painted.overwritten(), ONE);
            let half_written = frame.buffer("half written", 60);
            frame.upload(half_written, &[1.0f32; 7]);
            frame.copy(half_written, staged);
            _ = frame.read_back(staged);
            let pass = frame.compute("promise", &rig.spot).bind("target", promised);
            let pass = pass.overwrites(promised).set("bits", bits);
            pass.keep().dispatch([1; 3]);
            if bits == ONE {
                frame.submit()?;
            } else {
                found(frame, &["\"promise\"", "(1 texel in all)"]);
            }
        }
    }
    Ok(())
}

#[test]
fn a_nan_that_a_pass_leaves_in_place_is_not_its_work() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let mut graph = searching(&gpu);
    for samples in [1, 4] {
        let desc = ImageDesc::new(SIZE, Format::R32_SFLOAT).samples(samples);
        let kept = gpu.persistent_image("kept", desc)?;
        let mut frame = graph.frame()?;
        frame.allow_nan(&kept);
        frame.clear(&kept, f32::NAN);
        frame.submit()?;
        for bits in [ONE, INFINITY] {
            let mut frame = graph.frame()?;
            let kept = frame.import_image(&kept);
            rig.paint(&mut frame, "paint", kept, bits);
            if bits == ONE {
                frame.submit()?;
            } else {
                found(frame, &["an infinity", "texel (3, 1)", "(1 texel in all)"]);
            }
        }
    }
    Ok(())
}

#[test]
fn a_nan_that_a_history_carries_is_traced_to_its_frame_and_hides_no_new_one() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let mut graph = searching(&gpu);
    let history = History::new("trail");
    for number in 0..5 {
        let mut frame = graph.frame()?;
        let trail = frame.history_image(&history, ImageDesc::new(SIZE, Format::R32_SFLOAT));
        rig.scale(&mut frame, trail.previous, trail.current, 0.5);
        let [shown, other] = ["shown", "other"].map(|name| floats(&mut frame, name));
        rig.scale(&mut frame, trail.current, shown, 1.0);
        match number {
            1 => rig.spot(&mut frame, "spark", trail.current, NAN),
            4 => rig.spot(&mut frame, "new", other, NAN),
            _ => {}
        }
        let words = match number {
            0 => {
                frame.submit()?;
                continue;
            }
            1 => ["pass \"spark\"", "its inputs were clean"],
            2 | 3 => ["from pass \"spark\"", "of an earlier frame"],
            _ => ["pass \"new\"", "its inputs were clean"],
        };
        let finding = found(frame, &words);
        assert!(finding.dirty_inputs.iter().all(|it| it.predates_frame));
    }
    Ok(())
}

#[test]
fn a_pass_that_only_feeds_a_printing_pass_is_searched() -> Result<()> {
    let gpu = TestGpu::with(GpuOptions::default().debug_shaders(true));
    let print = gpu.compute(
        r#"Texture2D<float> source; [numthreads(1, 1, 1)] void main() { printf("%f", source[uint2(0, 0)]); }"#,
    );
    let mut graph = searching(&gpu);
    let mut frame = graph.frame()?;
    let source = floats(&mut frame, "source");
    frame.clear(source, f32::INFINITY);
    let pass = frame.compute("print", &print).bind("source", source);
    pass.dispatch([1; 3]);
    found(frame, &["pass \"clear\""]);
    Ok(())
}

#[test]
fn a_faulty_frame_keeps_its_error() -> Result<()> {
    let gpu = TestGpu::new();
    let rig = Rig::new(&gpu)?;
    let mut graph = searching(&gpu);
    let mut frame = graph.frame()?;
    let [unwritten, target] = ["unwritten", "target"].map(|name| floats(&mut frame, name));
    rig.scale(&mut frame, unwritten, target, 1.0);
    let words = ["pass \"scale\"", "which nothing has written"];
    assert_refused(frame.submit(), ErrorKind::Invalid, &words);

    let mut frame = graph.frame()?;
    let huge = frame.image("huge", [u32::MAX; 2], Format::R32_SFLOAT);
    rig.spot(&mut frame, "spot", huge, ONE);
    assert_refused(frame.submit(), ErrorKind::Limit, &["\"huge\""]);

    let mut frame = graph.frame()?;
    let target = floats(&mut frame, "target");
    rig.spot(&mut frame, "spot", target, ONE);
    frame.submit()
}
