//! The lists that a frame fills, and that the graph keeps for their capacity.
#![forbid(unsafe_code)]

use std::panic::Location;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::declaration::{Declaration, Resource, State};
use crate::lock::Lock;
use crate::resource::{DescriptorData, ExternalRef, ReadbackBuffer};

#[derive(Default)]
pub(crate) struct Draft {
    pub declaration: Declaration,
    /// Those of the passes and resources, each ending in a NUL.
    pub names: String,
    /// Where the name that the caller gives to transfers starts among those.
    pub transfer_name: Option<usize>,
    /// For each resource, where its name starts, and where it was declared.
    pub resources: Vec<(usize, &'static Location<'static>)>,
    /// What goes into descriptor records besides tracked resources.
    pub patches: Vec<Patch>,
    /// Each with its index among the resources, in that order.
    pub externals: Vec<(u32, ExternalRef)>,
    /// Finds those by their address.
    pub external_indices: FxHashMap<usize, u32>,
    /// The state in which a host says that some of them will be when the frame runs.
    pub borrowed: Vec<(u32, State)>,
    pub histories: Vec<Turn>,
    pub mailboxes: Vec<Arc<ReadbackBuffer>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Patch {
    pub record: u32,
    /// The record's image is tracked, and the plan fills it in.
    pub is_sampler_only: bool,
    pub value: DescriptorData,
}

/// A history, as one frame sees it.
pub(crate) struct Turn {
    pub history: Arc<Lock<Option<[ExternalRef; 2]>>>,
    pub pair: [ExternalRef; 2],
    pub is_valid: bool,
}

impl Draft {
    pub fn clear(&mut self) {
        self.declaration.clear();
        self.names.clear();
        self.transfer_name = None;
        self.resources.clear();
        self.patches.clear();
        self.externals.clear();
        self.external_indices.clear();
        self.borrowed.clear();
        self.histories.clear();
        self.mailboxes.clear();
    }

    #[inline(always)]
    pub fn add_name(&mut self, name: &str) -> usize {
        let start = self.names.len();
        self.names.push_str(name);
        self.names.push('\0');
        start
    }

    pub fn name(&self, start: usize) -> &str {
        self.names[start..].split('\0').next().unwrap_or_default()
    }

    pub fn resource_name(&self, resource: u32) -> &str {
        self.name(self.resources[resource as usize].0)
    }

    #[inline(always)]
    pub fn add_resource(
        &mut self,
        name: &str,
        resource: Resource,
        caller: &'static Location<'static>,
    ) -> u32 {
        let name = self.add_name(name);
        self.resources.push((name, caller));
        self.declaration.resources.push(resource);
        self.resources.len() as u32 - 1
    }

    /// A resource that is imported twice is one resource.
    pub fn import(&mut self, external: &ExternalRef, caller: &'static Location<'static>) -> u32 {
        let address = Arc::as_ptr(external).addr();
        if let Some(&index) = self.external_indices.get(&address) {
            return index;
        }
        let index = self.add_resource(&external.name, external.resource, caller);
        self.external_indices.insert(address, index);
        self.externals.push((index, external.clone()));
        index
    }

    pub fn external(&self, resource: u32) -> &ExternalRef {
        &self.externals[self
            .externals
            .partition_point(|&(index, _)| index < resource)]
        .1
    }
}
