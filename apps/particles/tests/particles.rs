//! The particle sample.

use pushgraph::RenderGraph;
use pushgraph_engine::glam::Vec3;
use pushgraph_engine::{Result, Screenshot};
use pushgraph_particles::{Galaxy, Particle, Simulation};
use pushgraph_tests::{Sample, Schedule, TestGpu, golden};

fn sample() -> Sample {
    Sample::new(env!("CARGO_BIN_EXE_pushgraph-particles"))
}

#[test]
fn it_looks_like_the_golden() -> Result<()> {
    Screenshot::new(golden("particles"))
        .lint(true)
        .find_nan(true)
        .frames(8)
        .run(|gpu| Galaxy::new(gpu, 50_000, 1))
}

/// Runs `steps` more steps, and returns the live particles.
fn live_particles_after(
    graph: &mut RenderGraph,
    simulation: &Simulation,
    steps: u32,
) -> Result<Vec<Particle>> {
    let mut frame = graph.frame()?;
    simulation.advance(&mut frame, steps);
    let state = frame.read_back(&simulation.state);
    let particles = frame.read_back(&simulation.particles);
    frame.submit()?;
    let state = state.to_vec::<u32>()?;
    let floats = particles.to_vec::<[f32; 8]>()?;
    let count = state[0];
    assert_eq!(state[1..], [count.div_ceil(256), 1, 1, 3 * count, 1, 0, 0]);
    let particle = |&[x, y, z, life, u, v, w, age]: &[f32; 8]| Particle {
        position: [x, y, z],
        life,
        velocity: [u, v, w],
        age,
    };
    Ok(floats[..count as usize].iter().map(particle).collect())
}

/// One step on the CPU: gravity and drag, by semi-implicit Euler. A particle that is too old or falls
/// into the core gives `None`.
fn step_on_cpu(particle: &Particle) -> Option<Particle> {
    let position = Vec3::from(particle.position);
    let velocity = Vec3::from(particle.velocity);
    let pull = -9.0 * position.normalize() / position.length_squared();
    let velocity = velocity + (pull - 0.02 * velocity) / 60.0;
    let position = position + velocity / 60.0;
    let life = particle.life - 1.0 / 60.0;
    (life > 0.0 && position.length() > 0.75).then_some(Particle {
        position: position.into(),
        life,
        velocity: velocity.into(),
        age: particle.age + 1.0 / 60.0,
    })
}

#[test]
fn a_step_moves_the_survivors_in_order_and_replaces_the_dead() -> Result<()> {
    let gpu = TestGpu::new();
    // The scan's threads each take several words, and the last group is not full.
    let mut simulation = Simulation::new(&gpu, 20_001, 7)?;
    let mut graph = RenderGraph::new(&gpu);
    assert_eq!(
        live_particles_after(&mut graph, &simulation, 1)?.len(),
        20_001
    );
    simulation.emits = false;
    let mut before = live_particles_after(&mut graph, &simulation, 60)?;
    for (emits, births) in [(false, 0), (true, 201)] {
        simulation.emits = emits;
        let expected = Vec::from_iter(before.iter().filter_map(step_on_cpu));
        assert!(!expected.is_empty() && expected.len() < before.len());
        let after = live_particles_after(&mut graph, &simulation, 1)?;
        assert_eq!(after.len(), expected.len() + births);
        for (actual, expected) in after.iter().zip(&expected) {
            let parts = |it: &Particle| [it.position, it.velocity, [it.life, it.age, 0.0]];
            let mut pairs = parts(actual).into_iter().zip(parts(expected));
            assert!(
                pairs.all(|(a, b)| Vec3::from(a).abs_diff_eq(b.into(), 1e-4)),
                "{actual:?} should be {expected:?}"
            );
        }
        let born = &after[expected.len()..];
        assert!(born.iter().all(|it| it.age == 0.0 && it.life > 0.0));
        before = after;
    }
    Ok(())
}

#[test]
fn the_seed_alone_decides_frame_100() {
    let sample = sample();
    let shoot =
        |flags| sample.screenshot(&format!("--size 48x27 --count 2000 --frames 100 {flags}"));
    let first = shoot("--threads 1");
    assert!(first == shoot("--threads 4 --recording secondary --poison --engine-shuffle 1"));
    assert!(first != shoot("--threads 1 --seed 2"));
}

const SHORT_RUN: &str = "--size 96x54 --count 2000 --frames 8";

#[test]
fn two_queues_give_the_picture_of_one_under_either_schedule() {
    let sample = sample();
    let expected = sample.screenshot(SHORT_RUN);
    for schedule in [Schedule::ComputeFirst, Schedule::ComputeLast] {
        for flags in ["--validate", "--threads 2 --recording secondary"] {
            let arguments = format!("{SHORT_RUN} {flags}");
            let (picture, counts) = sample.screenshot_on_two_queues(&arguments, schedule, None);
            println!("{schedule:?} {flags}: {counts:?}");
            assert!(picture == expected, "{schedule:?} {flags}");
            assert!(counts.compute_submits >= 8 && counts.ownership_transfers > 0);
            assert_eq!(counts.unfenced_submits, 0);
        }
    }
}

/// The run's last wait orders the last frame's draw after that frame's simulation.
#[test]
fn without_the_wait_for_the_simulation_the_picture_differs() {
    let sample = sample();
    let shoot =
        |dropped| sample.screenshot_on_two_queues(SHORT_RUN, Schedule::ComputeLast, dropped);
    let (correct, counts) = shoot(None);
    let (wrong, _) = shoot(Some(counts.waits - 1));
    assert!(wrong != correct);
}

#[test]
fn wrong_usage_is_status_2() {
    let sample = sample();
    sample.assert_usage_is_checked();
    sample.run("--count 0").assert_failed(2, &["--count"]);
}

#[test]
fn what_is_missing_is_named() {
    sample().assert_what_is_missing_is_named();
}

#[cfg(target_os = "linux")]
#[test]
fn no_vendor_neutral_best_practice_check_warns_in_a_window() {
    sample().assert_window_follows_best_practices("--count 1000");
}

mod any_driver {
    use super::*;

    #[test]
    fn it_is_silent_under_a_layer_attached_from_outside() {
        sample().assert_silent_under_outside_layer(&[
            "--count 1000 --recording inline",
            "--count 1000 --threads 2 --recording secondary",
        ]);
    }

    #[test]
    fn no_vendor_neutral_best_practice_check_warns() {
        sample().assert_follows_best_practices(&["--count 1000"]);
    }

    #[test]
    fn it_is_valid_on_each_card() {
        sample().assert_valid_on_each_card("--count 1000");
    }

    #[test]
    fn a_failed_call_is_an_error_and_leaks_nothing() {
        sample().assert_faults_are_survived("--count 1");
    }
}
