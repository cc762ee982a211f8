//! Plays all of a model's clips at once. Blender gives each animated object a clip of its own, and such a
//! file is meant to be seen with all of them playing.

use pushgraph_engine::glam::Mat4;
use pushgraph_engine::{Instance, Model, Playing, Scene, Spawned};

/// The times at which clips are compared, as fractions of their durations.
const COMPARED_TIMES: [f32; 3] = [0.13, 0.47, 0.81];
/// A model is not examined if its clips, times its clips, nodes and instances, come to more than this.
const MAX_WORK: usize = 1 << 20;
/// Poses that differ by less than this fraction are the same.
const RELATIVE_TOLERANCE: f32 = 1e-4;

/// Sets each clip of `copy` to the time that `time_of` gives for the clip's duration.
pub fn play_all(model: &Model, copy: &mut Spawned, time_of: impl Fn(f32) -> f32) {
    copy.animation = None;
    for (index, clip) in model.animations().iter().enumerate() {
        if let Ok(playback) = copy.blend(index, 1.0) {
            playback.time = time_of(clip.duration());
        }
    }
}

/// Whether there are several clips, and each moves some instances just as it does with all the others playing.
/// `copy` must be at rest, and is left so.
pub fn are_independent(model: &Model, scene: &mut Scene, copy: &Spawned) -> bool {
    let clips = model.animations();
    let work = clips.len() * (clips.len() + model.node_names().count() + copy.instances().len());
    if clips.len() < 2 || work > MAX_WORK {
        return false;
    }
    let mut instances_of = |posed: &Spawned| {
        model.update(scene, posed);
        Vec::from_iter((posed.instances().iter()).map(|&id| scene.instances[id].clone()))
    };
    let at_rest = instances_of(copy);
    let together = COMPARED_TIMES.map(|fraction| {
        let mut posed = copy.clone();
        play_all(model, &mut posed, |duration| duration * fraction);
        instances_of(&posed)
    });
    let are_independent = clips.iter().enumerate().all(|(index, clip)| {
        let mut has_moved = false;
        for (fraction, together) in COMPARED_TIMES.into_iter().zip(&together) {
            let mut posed = copy.clone();
            posed.animation = Some(Playing::new(index, clip.duration() * fraction));
            for (alone, (at_rest, together)) in instances_of(&posed)
                .iter()
                .zip(at_rest.iter().zip(together))
            {
                if !is_same_pose(alone, at_rest) {
                    has_moved = true;
                    if !is_same_pose(alone, together) {
                        return false;
                    }
                }
            }
        }
        has_moved
    });
    model.update(scene, copy);
    are_independent
}

fn is_same_pose(a: &Instance, b: &Instance) -> bool {
    numbers(a)
        .zip(numbers(b))
        .all(|(a, b)| (a - b).abs() <= RELATIVE_TOLERANCE * a.abs().max(1.0))
}

fn numbers(instance: &Instance) -> impl Iterator<Item = f32> {
    let matrices = instance.joints.iter().chain([&instance.transform]);
    (matrices.flat_map(Mat4::to_cols_array)).chain(instance.morph_weights.iter().copied())
}
