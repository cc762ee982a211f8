//! Lints, shuffled orders and reloads, as a program of the engine meets them.

use std::path::PathBuf;

use pushgraph::{ComputePipeline, Format, Frame, Gpu, Image, PersistentBuffer, Shader};
use pushgraph_engine::*;
use tempfile::{TempDir, tempdir};

fn test_in(folder: &TempDir) -> Screenshot {
    Screenshot::new(folder.path().join("golden.png"))
        .size([8, 8])
        .frames(2)
        .bless(true)
        .failures_in(folder.path().join("failures"))
}

#[track_caller]
fn assert_fails(outcome: Result<()>, words: &[&str]) {
    let text = outcome.unwrap_err().to_string();
    assert!(
        words.iter().all(|word| text.contains(word)),
        "{words:?} are not all in: {text}"
    );
}

#[test]
fn a_lint_fails_a_test_that_asks_and_the_screenshot_is_no_wait() -> Result<()> {
    let folder = tempdir().unwrap();
    let run = |lints: bool, clears: usize| {
        let app =
            from_fn(move |frame, screen, _| (0..clears).for_each(|_| frame.clear(screen, 0.5)));
        test_in(&folder).lint(lints).run(|_| Ok(app))
    };
    run(true, 1)?;
    run(false, 2)?;
    assert_fails(run(true, 2), &["1 lint", "suspects.rs", "unseen_clear"]);
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    None,
    UnlistedAddress,
    FalseOverwrites,
}

/// Paints the left half of a black image with a grey that it reads through an address.
struct HalfPainter {
    paint: ComputePipeline,
    grey: PersistentBuffer,
    decoy: PersistentBuffer,
    bug: Bug,
}

impl App for HalfPainter {
    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let [backdrop, painted] = ["backdrop", "painted"]
            .map(|name| frame.image(name, screen.size(), Format::R8G8B8A8_UNORM));
        frame.clear(backdrop, 0.0);
        frame.copy(backdrop, painted);
        frame.fill(&self.grey, 128);
        let listed = if self.bug == Bug::UnlistedAddress {
            &self.decoy
        } else {
            &self.grey
        };
        let pass = frame.compute("paint", &self.paint).bind("target", painted);
        let mut pass = pass
            .set("address", self.grey.address().unwrap())
            .reads(listed);
        if self.bug == Bug::FalseOverwrites {
            pass = pass.overwrites(painted);
        }
        pass.dispatch([4, 8, 1]);
        frame.blit(painted, screen);
    }
}

#[test]
fn several_seeds_name_the_cause_and_the_first_pass_that_differs() -> Result<()> {
    const PAINT: &str = "
        uint64_t address;
        RWTexture2D<float4> target;
        [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) {
            target[at] = vk::RawBufferLoad<uint>(address) / 255.0;
        }";
    let folder = tempdir().unwrap();
    let run = |bug| {
        test_in(&folder).run_shuffled(0..4, |gpu| {
            Ok(HalfPainter {
                paint: gpu.compute_pipeline(Shader::hlsl("paint", PAINT))?,
                grey: gpu.persistent_buffer("grey", 4)?,
                decoy: gpu.persistent_buffer("decoy", 4)?,
                bug,
            })
        })
    };
    run(Bug::None)?;
    let first = "the first pass whose output differs is \"paint\", in \"painted\"";
    assert_fails(
        run(Bug::UnlistedAddress),
        &["the order of seed", "`reads`", first],
    );
    assert_fails(
        run(Bug::FalseOverwrites),
        &["poison changes", "`overwrites`", first],
    );
    Ok(())
}

/// Saves one of `edits` and reloads, in each tick after the first.
struct Edited {
    paint: ComputePipeline,
    path: PathBuf,
    edits: Vec<String>,
    /// From the second tick on, the program binds this name.
    later_name: &'static str,
    tick: u64,
}

impl App for Edited {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.tick = tick.index;
        if let Some(index) = tick.index.checked_sub(1) {
            std::fs::write(&self.path, &self.edits[index as usize])?;
            assert_eq!(tick.gpu.reload_shaders(), 1);
        }
        Ok(())
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        let painted = frame.image("painted", screen.size(), Format::R8G8B8A8_UNORM);
        let name = if self.tick == 0 {
            "target"
        } else {
            self.later_name
        };
        frame
            .compute("paint", &self.paint)
            .bind(name, painted)
            .dispatch_over(painted);
        frame.blit(painted, screen);
    }
}

#[test]
fn the_loop_loses_no_frame_to_a_reload_that_does_not_fit_and_hides_no_mistake() -> Result<()> {
    let folder = tempdir().unwrap();
    let shader = |name: &str, grey: f32| {
        format!(
            "RWTexture2D<float4> {name};
            [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) {{ {name}[at] = {grey}; }}"
        )
    };
    let run = |edits: &[String], later_name| {
        let path = folder.path().join("paint.hlsl");
        std::fs::write(&path, shader("target", 1.0))?;
        test_in(&folder)
            .frames(edits.len() as u64 + 1)
            .run(|gpu: &Gpu| {
                Ok(Edited {
                    paint: gpu.compute_pipeline(&path)?,
                    edits: edits.to_vec(),
                    path,
                    later_name,
                    tick: 0,
                })
            })?;
        Ok::<_, Error>(Picture::open(folder.path().join("golden.png"))?.pixel(0, 0)[0])
    };
    let edits = [shader("renamed", 0.5), shader("target", 0.0)];
    assert_eq!(run(&edits[..1], "target")?, 255);
    assert_eq!(run(&edits, "target")?, 0);
    assert_fails(run(&edits[..1], "typo").map(drop), &["\"typo\""]);
    Ok(())
}
