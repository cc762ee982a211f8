//! Traces the operands of `OpSampledImage` back to an image variable and a sampler variable.

use rustc_hash::{FxHashMap, FxHashSet};

/// Bounds the work for a module with absurdly long derivations.
const MAX_STEPS: usize = 256;

/// The pairs of variables that certainly meet. `combined` has the ids of an image and a sampler, and
/// `sources` the ids that each id is derived from.
pub(super) fn sampled_variables(
    combined: &[[u32; 2]],
    sources: &FxHashMap<u32, Vec<u32>>,
) -> Vec<[u32; 2]> {
    let mut pairs = Vec::new();
    for &[image, sampler] in combined {
        let images = variables_behind(image, sources);
        let samplers = variables_behind(sampler, sources);
        // A function that is called with several of both may never get some of the combinations.
        if images.len() == 1 || samplers.len() == 1 {
            for &image in &images {
                pairs.extend(samplers.iter().map(|&sampler| [image, sampler]));
            }
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// The ids that `id` is derived from, and that are derived from nothing. Empty past [`MAX_STEPS`].
fn variables_behind(id: u32, sources: &FxHashMap<u32, Vec<u32>>) -> Vec<u32> {
    let mut variables = Vec::new();
    let mut seen = FxHashSet::default();
    let mut waiting = vec![id];
    for _ in 0..MAX_STEPS {
        let Some(id) = waiting.pop() else {
            return variables;
        };
        if seen.insert(id) {
            match sources.get(&id) {
                Some(more) => waiting.extend(more.iter().take(MAX_STEPS)),
                None => variables.push(id),
            }
        }
    }
    Vec::new()
}
