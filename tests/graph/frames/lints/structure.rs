//! The lints that follow from a frame's structure.

use super::*;

/// Copies the first word of `source` to `target` and `other`.
const COPY: &str = "
    StructuredBuffer<uint> source;
    RWStructuredBuffer<uint> target, other;
    [numthreads(1, 1, 1)] void main() { target[0] = source[0]; other[0] = source[0]; }";

#[test]
fn a_clear_that_is_replaced_or_never_read_is_unseen() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(zeros())?;
    let graph = &mut linting(&gpu);
    let mut drawn = |attach: fn(Image) -> Attachment| {
        lints_of(graph, |frame| {
            let target = sevens(frame, WORDS);
            frame
                .raster("draw", &pipeline)
                .color(attach(target))
                .draw(3..6, 0..1);
            _ = frame.read_back(target);
        })
    };
    let words = ["\"sevens\"", "pass \"draw\"", "remove the clear"];
    assert_one(
        &drawn(|image| image.cleared(1)),
        LintKind::UnseenClear,
        "clear",
        &words,
    );
    assert_eq!(drawn(Attachment::from), []);

    let tested = gpu.raster_pipeline(zeros().depth(Compare::Less))?;
    for (pipeline, count) in [(&pipeline, 1), (&tested, 0)] {
        let lints = lints_of(graph, |frame| {
            let target = sevens(frame, WORDS);
            let depth = frame.image("depth", SIZE, Format::D32_SFLOAT_S8_UINT);
            let pass = frame.raster("draw", pipeline).color(target);
            pass.depth(depth.cleared(1.0)).draw(3..6, 0..1);
            _ = frame.read_back(target);
        });
        assert_eq!(lints.len(), count, "{lints:?}");
        assert!(lints.iter().all(|lint| lint.kind == LintKind::UnseenClear));
    }
    Ok(())
}

#[test]
fn an_output_is_unread_unless_a_pass_or_a_later_frame_may_read_it() -> Result<()> {
    let gpu = TestGpu::new();
    let copy = gpu.compute(COPY);
    let lasting = gpu.persistent_buffer("lasting", 4)?;
    let graph = &mut linting(&gpu);
    let mut copied = |read: &[usize], lasts: bool, is_kept: bool| {
        lints_of(graph, |frame| {
            let mut buffers = ["source", "target", "other"].map(|name| frame.buffer(name, 4));
            if lasts {
                buffers[2] = frame.import_buffer(&lasting);
            }
            frame.fill(buffers[0], 1);
            let pass = frame.compute("copy", &copy).bind("source", buffers[0]);
            let pass = pass.bind("target", buffers[1]).bind("other", buffers[2]);
            if is_kept { pass.keep() } else { pass }.dispatch([1; 3]);
            for &index in read {
                _ = frame.read_back(buffers[index]);
            }
        })
    };
    let kind = LintKind::UnreadOutput;
    assert_one(
        &copied(&[1], false, false),
        kind,
        "copy",
        &["\"other\"", "from the shader"],
    );
    // The fill is culled too, but only because its reader is.
    assert_one(&copied(&[], false, false), kind, "copy", &["culled"]);
    assert_eq!(copied(&[1, 2], false, false), []);
    assert_eq!(copied(&[1], true, false), []);
    assert_eq!(copied(&[], false, true), []);
    Ok(())
}

#[test]
fn a_colour_attachment_is_read_by_its_resolve() -> Result<()> {
    let gpu = TestGpu::new();
    let two = "void main(out float a : SV_Target0, out float b : SV_Target1) { a = b = 1; }";
    let pipeline = gpu.raster_pipeline(shaded(two))?;
    let graph = &mut linting(&gpu);
    for resolves_both in [true, false] {
        let lints = lints_of(graph, |frame| {
            let desc = ImageDesc::new(SIZE, Format::R8_UNORM);
            let [a, b] =
                ["a", "b"].map(|name| frame.image_with(name, desc.samples(4)).cleared(0.0));
            let resolved = ["x", "y"].map(|name| frame.image_with(name, desc));
            let b = if resolves_both {
                b.resolve_to(resolved[1])
            } else {
                b
            };
            let pass = frame
                .raster("draw", &pipeline)
                .color(a.resolve_to(resolved[0]));
            pass.color(b).draw(3..6, 0..1);
            for &image in &resolved[..1 + usize::from(resolves_both)] {
                _ = frame.read_back(image);
            }
        });
        if resolves_both {
            assert_eq!(lints, []);
        } else {
            assert_one(
                &lints,
                LintKind::UnreadOutput,
                "draw",
                &["\"b\"", "attachment"],
            );
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Interruption {
    /// A clear of another image, before the first pass.
    None,
    /// The same clear, between the passes.
    Unrelated,
    /// A copy of what the first pass drew.
    Snapshot,
}

#[test]
fn a_scope_is_split_by_a_pass_that_could_stand_elsewhere() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(zeros())?;
    let graph = &mut linting(&gpu);
    let mut drawn = |interruption| {
        let lints = lints_of(graph, |frame| {
            let [target, other] = ["target", "other"].map(|name| frame.image(name, SIZE, WORDS));
            if interruption == Interruption::None {
                frame.clear(other, 1);
            }
            frame
                .raster("first", &pipeline)
                .color(target.cleared(7))
                .draw(3..6, 0..1);
            match interruption {
                Interruption::None => {}
                Interruption::Unrelated => frame.clear(other, 1),
                Interruption::Snapshot => frame.copy(target, other),
            }
            frame
                .raster("second", &pipeline)
                .color(target)
                .draw(6..9, 0..1);
            _ = [target, other].map(|image| frame.read_back(image));
        });
        (lints, graph.stats().rendering_scopes)
    };
    let (lints, scopes) = drawn(Interruption::Unrelated);
    let words = [
        "scope of pass \"first\"",
        "declare \"clear\" before \"first\"",
    ];
    assert_one(&lints, LintKind::SplitScope, "second", &words);
    assert_eq!(scopes, 2);
    assert_eq!(drawn(Interruption::None), (vec![], 1));
    assert_eq!(drawn(Interruption::Snapshot), (vec![], 2));
    Ok(())
}

#[test]
fn a_scope_is_split_by_the_order_of_attachments_but_not_in_vain_by_a_clear() -> Result<()> {
    let gpu = TestGpu::new();
    let two = "void main(out uint a : SV_Target0, out uint b : SV_Target1) { a = b = 1; }";
    let pipeline = gpu.raster_pipeline(shaded(two))?;
    let graph = &mut linting(&gpu);
    for clears_again in [false, true] {
        let lints = lints_of(graph, |frame| {
            let [a, b] = ["a", "b"].map(|name| frame.image(name, SIZE, WORDS));
            let pass = frame.raster("first", &pipeline).color(a.cleared(0));
            pass.color(b.cleared(0)).draw(3..6, 0..1);
            let again = if clears_again { b.cleared(0) } else { b.into() };
            frame
                .raster("second", &pipeline)
                .color(again)
                .color(a)
                .draw(6..9, 0..1);
            _ = [a, b].map(|image| frame.read_back(image));
        });
        if clears_again {
            assert_one(
                &lints,
                LintKind::UnreadOutput,
                "first",
                &["\"b\"", "\"second\""],
            );
        } else {
            assert_one(
                &lints,
                LintKind::SplitScope,
                "second",
                &["different orders"],
            );
        }
    }
    Ok(())
}

#[test]
fn a_plan_is_unstable_only_while_something_keeps_changing() {
    let gpu = TestGpu::new();
    // Each frame fills a part of a buffer, `fills` times.
    let run = |shape: fn(u64) -> [u64; 3], frames: u64| {
        let graph = &mut linting(&gpu);
        let each = (0..frames).map(|frame| {
            let [size, filled, fills] = shape(frame);
            lints_of(graph, |frame| {
                let particles = frame.buffer("particles", 4 * size);
                for _ in 0..fills {
                    frame.fill(particles.slice(0..4 * filled), 0);
                    _ = frame.read_back(particles.slice(0..4 * filled));
                }
            })
        });
        Vec::from_iter(each)
    };
    let kind = LintKind::UnstablePlan;
    let growing = run(|frame| [1 + frame, 1, 1], 4);
    assert_eq!(growing[..3].concat(), []);
    assert_one(
        &growing[3],
        kind,
        "fill",
        &["\"particles\"", "was 12 bytes", "now 16 bytes"],
    );
    assert_one(
        &run(|frame| [9, 1 + frame, 1], 4)[3],
        kind,
        "fill",
        &["the part of \"particles\""],
    );
    assert_one(
        &run(|frame| [1, 1, 1 + frame], 4)[3],
        kind,
        "fill",
        &["list of passes"],
    );
    assert_eq!(run(|frame| [1 + frame % 2, 1, 1], 12).concat(), []);
    assert_eq!(run(|frame| [1 + frame.min(5), 1, 1], 7)[6], []);
}
