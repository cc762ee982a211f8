//! What the code of a ray-tracing pipeline says about its rays. No device is needed.
#![forbid(unsafe_code)]

use super::TraceOptions;
use crate::describe::Stage;
use crate::error::{Result, bail, ensure};
use crate::reflect::{RayCalls, TraceCall};
use crate::resource::MAX_RAY_KINDS;

/// The calls of one shader, with its name and stage.
pub(super) type ShaderCalls<'e> = (&'e str, Stage, &'e RayCalls);

#[derive(Clone, Copy, Debug)]
pub(super) struct RayCounts {
    /// The number of hit entries for each part. At least 1.
    pub kinds: u32,
    /// `maxPipelineRayRecursionDepth`.
    pub recursion: u32,
    /// One more than the largest miss index that is known. 0 if no shader traces.
    pub miss_indices: u32,
}

impl RayCounts {
    pub fn new(shaders: &[ShaderCalls<'_>], options: &TraceOptions) -> Result<Self> {
        check_callable_indices(shaders)?;
        let largest_miss = |call: &TraceCall| call.miss_indices.iter().flatten().max().copied();
        let misses = traces(shaders).map(|(.., call)| largest_miss(call).unwrap_or(0) + 1);
        Ok(Self {
            kinds: kinds(shaders, options.ray_kinds)?,
            recursion: recursion(shaders, options.recursion)?,
            miss_indices: misses.max().unwrap_or(0),
        })
    }
}

fn traces<'e>(
    shaders: &[ShaderCalls<'e>],
) -> impl Iterator<Item = (&'e str, Stage, &'e TraceCall)> {
    let all = shaders.iter();
    all.flat_map(|&(name, stage, calls)| calls.traces.iter().map(move |call| (name, stage, call)))
}

fn kinds(shaders: &[ShaderCalls<'_>], stated: Option<u32>) -> Result<u32> {
    let largest = |values: &Option<Vec<u32>>| values.iter().flatten().max().copied();
    let mut kinds = stated.unwrap_or(1);
    for (name, _, call) in traces(shaders) {
        let needed = match (largest(&call.kinds), largest(&call.strides), stated) {
            (Some(kind), _, _) => kind + 1,
            (None, _, Some(stated)) => stated,
            // A stride of 0 or 1 suits any offset while each bottom level has one part.
            (None, Some(stride @ 2..), None) => stride,
            (None, _, None) => bail!(
                Shader,
                "{name:?} computes the record offset of a ray, and its stride does not give the \
                 number of kinds of ray; state that number with `ray_kinds`"
            ),
        };
        ensure!(
            stated.is_none_or(|stated| needed <= stated),
            Shader,
            "{name:?} traces a ray with the record offset {}, and `ray_kinds` is {kinds}",
            needed - 1
        );
        kinds = kinds.max(needed);
    }
    ensure!(
        (1..=MAX_RAY_KINDS).contains(&kinds),
        Limit,
        "it has {kinds} kinds of ray, and Vulkan allows 1 to {MAX_RAY_KINDS}"
    );
    Ok(kinds)
}

/// The stated depth, or else the depth that the code cannot exceed.
fn recursion(shaders: &[ShaderCalls<'_>], stated: Option<u32>) -> Result<u32> {
    if let Some(depth) = stated {
        ensure!(
            depth > 0 || traces(shaders).next().is_none(),
            Invalid,
            "`recursion` is 0, which allows no ray; a ray of the generation shader has the depth 1"
        );
        return Ok(depth);
    }
    let mut depth = 1;
    for (name, stage, call) in traces(shaders).filter(|it| it.1 != Stage::RayGeneration) {
        ensure!(
            stage == Stage::ClosestHit && call.skips_closest_hit,
            Shader,
            "the {stage} shader {name:?} traces rays that may lead to more; state the greatest \
             depth with `recursion`, where a ray of the generation shader has the depth 1"
        );
        depth = 2;
    }
    Ok(depth)
}

fn check_callable_indices(shaders: &[ShaderCalls<'_>]) -> Result<()> {
    let callables = shaders.iter().filter(|it| it.1 == Stage::Callable).count();
    for (name, _, calls) in shaders {
        for indices in &calls.callable_indices {
            // A branch may keep the larger values from the call.
            let least = indices.iter().flatten().min().copied().unwrap_or(0);
            ensure!(
                (least as usize) < callables,
                Shader,
                "{name:?} calls the callable shader number {least}, and the pipeline has {callables} callable shaders"
            );
        }
    }
    Ok(())
}
