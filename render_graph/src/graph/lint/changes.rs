//! Finds out why frame after frame needs a new plan, by comparing each frame with the one before.

use super::finding::{Lint, LintKind, line_of};
use crate::declaration::{Declaration, Resource, ResourceKind, Use};
use crate::graph::declare::FrameLists;

/// The first frames of a program need several plans. So a lint takes this many compiled frames in a row
/// in which the same thing has changed,
const SAME_CHANGE_FRAMES: u32 = 3;
/// or this many with any cause.
const ANY_CHANGE_FRAMES: u32 = 8;

#[derive(Default)]
pub(super) struct ChangeTracker {
    previous: Option<NamedStructure>,
    /// The number of frames in a row that were compiled.
    compiled_frames: u32,
    /// What changed last, and in how many compiled frames in a row it did.
    subject: Option<(Subject, u32)>,
}

struct NamedStructure {
    declaration: Declaration,
    passes: Vec<String>,
    resources: Vec<String>,
}

#[derive(PartialEq)]
enum Subject {
    Resource(String),
    Pass(String),
    PassList,
}

struct StructureChange {
    subject: Subject,
    pass: usize,
    text: String,
    remedy: &'static str,
}

impl ChangeTracker {
    /// Notes a frame that was submitted. `cached_plans` is the graph's option.
    pub fn next_frame(
        &mut self,
        lists: &FrameLists<'_>,
        was_compiled: bool,
        cached_plans: usize,
    ) -> Option<Lint> {
        let current = NamedStructure::of(lists);
        let previous = self.previous.as_ref().filter(|_| was_compiled);
        let change = previous.and_then(|previous| first_change(lists, previous, &current));
        self.previous = Some(current);
        self.compiled_frames = if was_compiled {
            self.compiled_frames.saturating_add(1)
        } else {
            0
        };
        let earlier = self.subject.take();
        let frames = self.compiled_frames;
        let lint = |pass, cause: &str, remedy: &str| {
            let problem =
                format!("each of the last {frames} frames needed a new plan, because {cause}");
            (pass < lists.passes().len())
                .then(|| Lint::new(LintKind::UnstablePlan, lists, pass, problem, remedy))
        };
        let Some(change) = change else {
            return if cached_plans == 0 && frames > SAME_CHANGE_FRAMES {
                lint(
                    0,
                    "the graph caches none",
                    "raise `GraphOptions::cached_plans`",
                )
            } else if frames >= ANY_CHANGE_FRAMES {
                lint(
                    0,
                    "its resources or the states in which they arrive keep changing",
                    "declare the same resources in each frame, and create the persistent ones once",
                )
            } else {
                None
            };
        };
        let repeats = earlier.filter(|(subject, _)| *subject == change.subject);
        let repeats = repeats.map_or(1, |(_, count)| count.saturating_add(1));
        self.subject = Some((change.subject, repeats));
        if repeats < SAME_CHANGE_FRAMES && frames < ANY_CHANGE_FRAMES {
            return None;
        }
        lint(change.pass, &change.text, change.remedy)
    }
}

impl NamedStructure {
    fn of(lists: &FrameLists<'_>) -> Self {
        let declaration = lists.declaration();
        let passes = 0..declaration.passes.len();
        let resources = 0..declaration.resources.len() as u32;
        Self {
            declaration: declaration.clone(),
            passes: passes
                .map(|pass| lists.pass_name(pass).to_owned())
                .collect(),
            resources: resources
                .map(|index| lists.resource_name(index).to_owned())
                .collect(),
        }
    }
}

fn first_change(
    lists: &FrameLists<'_>,
    old: &NamedStructure,
    new: &NamedStructure,
) -> Option<StructureChange> {
    let common = old.passes.len().min(new.passes.len());
    let has_equal_counts = old.passes.len() == new.passes.len();
    // Names are no part of the structure, and may well contain a frame's number.
    let is_same_pass = |&pass: &usize| {
        old.declaration.passes[pass].kind == new.declaration.passes[pass].kind
            && (has_equal_counts || old.passes[pass] == new.passes[pass])
    };
    let same = (0..common).take_while(is_same_pass).count();
    let within_pass = (0..same).find_map(|pass| changed_pass(lists, old, new, pass));
    if within_pass.is_some() || has_equal_counts && same == common {
        return within_pass.or_else(|| changed_unused_resource(lists, old, new));
    }
    let pass = same.min(new.passes.len().saturating_sub(1));
    Some(StructureChange {
        subject: Subject::PassList,
        pass,
        text: format!(
            "the list of passes keeps changing from here on (it had {}, and now has {})",
            old.passes.len(),
            new.passes.len()
        ),
        remedy: "declare the same passes in each frame and vary their draws or dispatch sizes, or raise `cached_plans` for a cycle",
    })
}

fn changed_pass(
    lists: &FrameLists<'_>,
    old: &NamedStructure,
    new: &NamedStructure,
    pass: usize,
) -> Option<StructureChange> {
    let change = |text: String, remedy| StructureChange {
        subject: Subject::Pass(new.passes[pass].clone()),
        pass,
        text,
        remedy,
    };
    let old_uses = old.declaration.uses_of(pass);
    let new_uses = new.declaration.uses_of(pass);
    let name = |used: &Use| &new.resources[used.resource as usize];
    for (before, now) in old_uses.iter().zip(new_uses) {
        if old.resources[before.resource as usize] != *name(now) && before.resource != now.resource
        {
            break;
        }
        let was = old.declaration.resource_of(before);
        if !was.has_description_of(new.declaration.resource_of(now)) {
            return Some(resized(lists, was, now.resource, pass));
        }
        if before.region() != now.region() {
            return Some(change(
                format!(
                    "the part of {:?} that this pass uses keeps changing",
                    name(now)
                ),
                "use the whole resource, and give the shader the offset or the layer as a constant",
            ));
        }
    }
    let pipelines = |structure: &NamedStructure| {
        let declaration = &structure.declaration;
        let own = declaration.pipelines[declaration.pipeline_range(pass)].iter();
        Vec::from_iter(own.map(|pipeline| pipeline.interface))
    };
    if pipelines(old) != pipelines(new) {
        return Some(change(
            "the pipelines of this pass keep changing".to_owned(),
            "create the pipelines once, and list the same ones in the same order, whether or not the draws use them",
        ));
    }
    (old_uses != new_uses).then(|| {
        let differing = (0..new_uses.len()).find(|&index| old_uses.get(index) != Some(&new_uses[index]));
        let example = differing.map_or(String::new(), |index| format!(", now from {:?} on", name(&new_uses[index])));
        change(
            format!("the resources of this pass, or the way it uses them, keep changing{example}"),
            "declare the same resources in the same order, and choose among them with `may_bind` or in the shader",
        )
    })
}

/// A resource that no pass uses is still a part of the structure.
fn changed_unused_resource(
    lists: &FrameLists<'_>,
    old: &NamedStructure,
    new: &NamedStructure,
) -> Option<StructureChange> {
    let mut pairs = (0..).zip(
        old.declaration
            .resources
            .iter()
            .zip(&new.declaration.resources),
    );
    let (index, (was, _)) = pairs.find(|(_, (was, now))| !was.has_description_of(now))?;
    Some(resized(lists, was, index, 0))
}

fn resized(lists: &FrameLists<'_>, was: &Resource, resource: u32, pass: usize) -> StructureChange {
    let describe = |resource: &Resource| match resource.kind {
        ResourceKind::Image => resource.image.to_string(),
        ResourceKind::Buffer | ResourceKind::Structure => format!("{} bytes", resource.bytes),
    };
    let name = lists.resource_name(resource);
    StructureChange {
        subject: Subject::Resource(name.to_owned()),
        pass,
        text: format!(
            "{name:?} ({}) keeps changing: it was {}, and is now {}",
            line_of(lists.resource_location(resource)),
            describe(was),
            describe(&lists.declaration().resources[resource as usize])
        ),
        remedy: "round its size up, for example to a power of two, and use only a part of it",
    }
}
