//! Replays a group: the accesses of its passes, and its load, store and resolve operations.

use ash::vk::{
    AccessFlags2 as A, AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageLayout,
    PipelineStageFlags2 as S,
};

use super::Problem;
use super::layouts::of_aspect;
use super::local_reads::{have_equivalent_views, reads_input};
use super::masks::Operations;
use super::order::{Agent, Effect};
use super::replay::{ContentsVersion, Replay};
use crate::declaration::{Contents, PassType, Role, Use};
use crate::plan::{Group, PlannedAttachment};

/// How a pass or a rendering scope accesses one region.
struct ReplayedAccess<'a> {
    pass: usize,
    used: &'a Use,
    layout: ImageLayout,
    operations: Operations,
    /// The operations that can conflict with earlier accesses. The reads of an attachment that is
    /// not loaded cannot.
    exposed: Operations,
    /// The use itself writes. `operations` may also have those of the other aspect.
    changes_contents: bool,
}

fn is_target(used: &Use) -> bool {
    used.role.is_attachment() || used.role.is_resolve() || reads_input(used)
}

fn color(access: A) -> Operations {
    Operations::new(S::COLOR_ATTACHMENT_OUTPUT, access)
}

/// The accesses of the load and store operations (#renderpass-load-operations and following).
fn load_and_store(attachment: &PlannedAttachment, role: Role) -> Operations {
    let [load_read, load_write, store_write] = if role != Role::Color {
        [
            Operations::new(S::EARLY_FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_READ),
            Operations::new(S::EARLY_FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_WRITE),
            Operations::new(S::LATE_FRAGMENT_TESTS, A::DEPTH_STENCIL_ATTACHMENT_WRITE),
        ]
    } else {
        let write = color(A::COLOR_ATTACHMENT_WRITE);
        [color(A::COLOR_ATTACHMENT_READ), write, write]
    };
    let load = match attachment.load {
        Load::LOAD => load_read,
        _ => load_write,
    };
    match attachment.store {
        Store::NONE => load,
        _ => load | store_write,
    }
}

/// A write to one aspect of an attachment may read and rewrite the memory of the other, unless the
/// layout makes that aspect read-only (#renderpass-store-operations).
fn share_writes_between_aspects(attachments: &mut [ReplayedAccess]) {
    let is_half = |access: &ReplayedAccess| access.used.role != Role::Color;
    let halves = attachments.iter().filter(|access| is_half(access));
    let writes = halves.fold(Operations::NONE, |all, half| all | half.operations.writes());
    for half in attachments.iter_mut().filter(|access| is_half(access)) {
        if of_aspect(half.layout, half.used.region().aspects) != ImageLayout::READ_ONLY_OPTIMAL {
            half.operations |= writes;
            half.exposed |= writes;
        }
    }
}

impl<'a> Replay<'a> {
    pub fn group(&mut self, group: &Group) {
        let declaration = self.declaration;
        let plan = self.plan;
        let passes = &plan.order[group.passes.clone()];
        let attachments = &plan.attachments[group.attachments.clone()];
        let is_raster = declaration.passes[passes[0] as usize].kind == PassType::Raster;
        self.scope = if is_raster { passes } else { &[] };
        self.match_attachments(attachments);
        self.match_area_and_rates(attachments);
        // Rasterization order covers attachments, so all of a scope's accesses to one attachment
        // count as one access. `local_reads.rs` checks the order of those through inputs.
        let targets = self.target_accesses(attachments);
        self.replay_accesses(&targets);
        for (attachment, target) in attachments.iter().zip(&targets) {
            if attachment.load != Load::LOAD && target.used.contents != Contents::SliceCleared {
                self.discard(target.used);
            }
        }
        for &pass in passes {
            self.pass(pass as usize);
        }
        for (attachment, target) in attachments.iter().zip(&targets) {
            self.end_attachment(attachment, target);
        }
        self.scope = &[];
    }

    /// Every pass of the scope must find the attachments that it declared, and no others. Only with
    /// local reads are the pipelines fitted to further attachments, and to other indices.
    fn match_attachments(&mut self, attachments: &[PlannedAttachment]) {
        let declaration = self.declaration;
        let mut all_uses = (self.scope.iter()).flat_map(|&p| declaration.uses_of(p as usize));
        let is_fitted = all_uses.any(reads_input);
        let index = |u: &Use| (!is_fitted).then_some(u.color_index());
        let view = |u: &Use| {
            (
                u.role,
                index(u),
                u.resource,
                u.region(),
                u.attached_layers(),
                u.format,
            )
        };
        for (position, &pass) in self.scope.iter().enumerate() {
            let earlier = self.scope[..position].iter();
            let earlier_uses = earlier.flat_map(|&p| declaration.uses_of(p as usize));
            let pass = pass as usize;
            let mut count = 0;
            for index in declaration.use_range(pass) {
                let used = &declaration.uses[index];
                let mut planned = (attachments.iter())
                    .map(|attachment| (attachment, &declaration.uses[attachment.used as usize]));
                let fault = if used.role.is_attachment() {
                    count += 1;
                    match planned.find(|(_, first)| view(first) == view(used)) {
                        None => Some("the rendering scope lacks it"),
                        // VUID-vkCmdDraw-viewMask-06178
                        Some((_, first)) if first.is_multiview != used.is_multiview => {
                            Some("the rendering scope has another view mask")
                        }
                        Some((attachment, _)) => (used.contents.are_cleared()
                            && (earlier_uses.clone().any(|other| view(other) == view(used))
                                || attachment.load != Load::CLEAR))
                            .then_some("it is not cleared for this pass"),
                    }
                } else if used.role.is_resolve() {
                    let source = planned.find(|(a, _)| a.resolve == Some(index as u32));
                    let fits = source.is_some_and(|(_, source)| match used.role {
                        Role::DepthResolve => source.role == Role::Depth,
                        Role::StencilResolve => source.role == Role::Stencil,
                        _ => declaration.uses_of(pass).iter().any(|own| {
                            (own.role, own.color_index()) == (Role::Color, used.color_index())
                                && view(own) == view(source)
                        }),
                    });
                    (!fits).then_some("it is not resolved from the attachment declared")
                } else {
                    None
                };
                if let Some(why) = fault {
                    let problem = Problem::BadAttachment(why);
                    self.findings.add(Some(pass), Some(used.resource), problem);
                }
            }
            if count != attachments.len() && !is_fitted {
                let why = "the rendering scope has other attachments than the pass";
                (self.findings).add(Some(pass), None, Problem::BadAttachment(why));
            }
        }
    }

    /// A scope takes its render area and its shading rate attachment from its first pass.
    fn match_area_and_rates(&mut self, attachments: &[PlannedAttachment]) {
        let declaration = self.declaration;
        let rate_image = |pass: u32| {
            let mut uses = declaration.uses_of(pass as usize).iter();
            let used = uses.find(|used| used.role == Role::ShadingRate)?;
            Some((used.resource, used.region(), used.format, used.index))
        };
        for &pass in self.scope.iter().skip(1) {
            let why = if attachments.is_empty() {
                "a rendering scope without attachments has the area of another pass"
            } else if rate_image(pass) != rate_image(self.scope[0]) {
                "the rendering scope has another shading rate image than the pass"
            } else {
                continue;
            };
            (self.findings).add(Some(pass as usize), None, Problem::BadAttachment(why));
        }
    }

    /// One access for each attachment, in order, and then one for each resolve target.
    fn target_accesses(&mut self, attachments: &[PlannedAttachment]) -> Vec<ReplayedAccess<'a>> {
        let declaration = self.declaration;
        let (Some(&first), Some(&last)) = (self.scope.first(), self.scope.last()) else {
            return Vec::new();
        };
        let mut accesses = Vec::new();
        for attachment in attachments {
            let used = &declaration.uses[attachment.used as usize];
            let all_uses = (self.scope.iter()).flat_map(|&p| declaration.uses_of(p as usize));
            let mut operations = all_uses
                .filter(|other| {
                    let is_its_input = reads_input(other) && other.region() == used.region();
                    (other.role == used.role || is_its_input) && have_equivalent_views(other, used)
                })
                .fold(load_and_store(attachment, used.role), |all, other| {
                    all | Operations::of(other.access)
                });
            if attachment.resolve.is_some() {
                operations |= color(A::COLOR_ATTACHMENT_READ);
            }
            let allowed = match of_aspect(attachment.layout, used.region().aspects) {
                ImageLayout::ATTACHMENT_OPTIMAL
                | ImageLayout::RENDERING_LOCAL_READ_KHR
                | ImageLayout::GENERAL => true,
                ImageLayout::READ_ONLY_OPTIMAL => !operations.writes().any(),
                _ => false,
            };
            if !allowed {
                let problem = Problem::BadAttachment("its layout does not allow its accesses");
                (self.findings).add(Some(first as usize), Some(used.resource), problem);
            }
            accesses.push(ReplayedAccess {
                pass: first as usize,
                used,
                layout: attachment.layout,
                operations,
                exposed: match attachment.load {
                    Load::LOAD => operations,
                    _ => operations.writes(),
                },
                changes_contents: operations.writes().any(),
            });
        }
        share_writes_between_aspects(&mut accesses);
        let resolves = attachments.iter().filter_map(|a| a.resolve);
        accesses.extend(resolves.map(|used| ReplayedAccess {
            pass: last as usize,
            used: &declaration.uses[used as usize],
            layout: self.plan.layouts[used as usize],
            operations: color(A::COLOR_ATTACHMENT_WRITE),
            exposed: color(A::COLOR_ATTACHMENT_WRITE),
            changes_contents: true,
        }));
        accesses
    }

    fn end_attachment(&mut self, attachment: &PlannedAttachment, target: &ReplayedAccess) {
        let used = target.used;
        if let (Some(_), Some(&last)) = (attachment.resolve, self.scope.last()) {
            for cell in self.grid.cells(used.resource, used.region()) {
                self.expect_contents(last as usize, last as usize + 1, used.resource, cell);
            }
        }
        let is_preserved = match attachment.store {
            Store::STORE => true,
            Store::NONE => !target.changes_contents,
            _ => false,
        };
        if !is_preserved {
            self.discard(used);
        }
    }

    fn discard(&mut self, used: &Use) {
        for cell in self.grid.cells(used.resource, used.region()) {
            self.cells[cell].version = ContentsVersion::Undefined;
        }
    }

    fn pass(&mut self, pass: usize) {
        let uses = self.declaration.uses_of(pass);
        let layouts = &self.plan.layouts[self.declaration.use_range(pass)];
        let accesses: Vec<_> = (uses
            .iter()
            .zip(layouts)
            .filter(|(used, _)| !is_target(used)))
        .map(|(used, &layout)| {
            let operations = Operations::of(used.access);
            ReplayedAccess {
                pass,
                used,
                layout,
                operations,
                exposed: operations,
                changes_contents: operations.writes().any(),
            }
        })
        .collect();
        self.replay_accesses(&accesses);
        self.change_contents(pass, uses);
        if self.declaration.passes[pass].reads_back {
            let copy = Effect::Write(Operations::new(S::COPY, A::TRANSFER_WRITE));
            let write = self.timeline.event(Agent::Own(Some(pass)), copy, S::COPY);
            self.read_backs.push((pass, write));
        }
    }

    /// Checks accesses that need no order among themselves, and makes them the latest events.
    fn replay_accesses(&mut self, accesses: &[ReplayedAccess]) {
        // Every resource occupies its memory first, so that one resource displacing another of the
        // same pass is detected.
        for access in accesses {
            self.begin_access(Some(access.pass), access.used.resource);
        }
        for access in accesses {
            let pass = Some(access.pass);
            let resource = access.used.resource;
            self.begin_access(pass, resource);
            for cell in self.grid.cells(resource, access.used.region()) {
                self.take_ownership(pass, resource, cell);
                self.expect_layout(pass, resource, cell, access.layout);
                for problem in self.hazards(cell, access.exposed) {
                    self.findings.add(pass, Some(resource), problem);
                }
            }
        }
        for access in accesses {
            let writes = access.operations.writes().any();
            for cell in self.grid.cells(access.used.resource, access.used.region()) {
                let events = &mut self.cells[cell].events;
                if writes {
                    events.clear();
                }
                for event in events.iter_mut() {
                    event.was_read |= matches!(event.agent, Agent::Own(_));
                }
            }
            if writes {
                self.memory.note_write(access.used.resource);
            }
        }
        for access in accesses {
            for operation in access.operations.each() {
                let effect = if operation.writes().any() {
                    Effect::Write(operation)
                } else {
                    Effect::Read
                };
                let agent = Agent::Own(Some(access.pass));
                let event = self.timeline.event(agent, effect, operation.stages());
                for cell in self.grid.cells(access.used.resource, access.used.region()) {
                    let events = &mut self.cells[cell].events;
                    // Whatever waits for this event also waits for an earlier event of the same
                    // kind, stage and queue.
                    events.retain(|old| {
                        (old.effect, old.stage, old.queue) != (effect, event.stage, event.queue)
                    });
                    events.push(event);
                }
            }
        }
    }

    /// Checks the contents that the pass reads, and updates the contents that it writes. A partial
    /// write over the wrong contents is not a fault by itself; it makes the result undefined.
    fn change_contents(&mut self, pass: usize, uses: &[Use]) {
        let mut results = Vec::new();
        for used in uses {
            let operations = Operations::of(used.access);
            for cell in self.grid.cells(used.resource, used.region()) {
                if operations.reads().any() && used.contents == Contents::Preserved {
                    self.expect_contents(pass, pass, used.resource, cell);
                }
                if operations.writes().any() {
                    let state = &self.cells[cell];
                    let is_right = used.contents.are_replaced() || state.is_right_before(pass);
                    results.push((is_right, cell));
                }
            }
        }
        // One use that replaces a cell makes up for another that found it wrong.
        results.sort_unstable();
        for (is_right, cell) in results {
            let version = &mut self.cells[cell].version;
            if is_right {
                *version = ContentsVersion::After(pass);
            } else if *version != ContentsVersion::Untransferred {
                *version = ContentsVersion::Undefined;
            }
        }
    }

    fn expect_contents(&mut self, pass: usize, before: usize, resource: u32, cell: usize) {
        let cell = &self.cells[cell];
        if !cell.is_right_before(before) {
            (self.findings).add(Some(pass), Some(resource), cell.contents_problem());
        }
    }
}
