//! What a tool must know of a frame before it adds passes: which passes run, and where those could see
//! undefined contents.

use ash::vk;

use super::cells::Cells;
use super::{aspects, cull, verify};
use crate::declaration::{Contents, Declaration, Origin, Region};

pub(crate) struct SurveyedPass {
    pub index: usize,
    /// The undefined regions that the pass is the first to use without replacing them, each with its
    /// resource.
    pub undefined: Vec<(u32, Region)>,
}

/// The live passes, in the order declared. `None` if the compiler refuses the frame.
pub(crate) fn survey(declaration: &Declaration) -> Option<Vec<SurveyedPass>> {
    let cells = Cells::new(declaration);
    verify::verify(declaration, &cells, &aspects::needed_layouts(declaration)).ok()?;
    let mut is_defined = vec![false; cells.len()];
    for entry in &declaration.entries {
        let resource = &declaration.resources[entry.resource as usize];
        let has_contents = resource.origin == Origin::External
            && (!resource.kind.has_layouts() || entry.state.layout != vk::ImageLayout::UNDEFINED);
        cells.for_each(entry.resource, entry.region, |cell| {
            is_defined[cell] = has_contents
        });
    }
    let live = cull::cull(declaration, &cells).passes.into_iter();
    let passes = live.map(|index| {
        let index = index as usize;
        let mut undefined = Vec::new();
        let uses = declaration.uses_of(index).iter();
        for used in uses.filter(|used| used.contents != Contents::Ignored) {
            cells.for_each(used.resource, used.region(), |cell| {
                let was_defined = std::mem::replace(&mut is_defined[cell], true);
                if !was_defined && !used.contents.are_replaced() {
                    undefined.push((used.resource, cells.region(cell)));
                }
            });
        }
        SurveyedPass { index, undefined }
    });
    Some(passes.collect())
}
