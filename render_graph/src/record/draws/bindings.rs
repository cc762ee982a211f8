//! The resources that an item binds.

use super::DrawCommands;
use crate::declaration::{Role, Use};
use crate::describe::ShaderData;
use crate::error::Result;
use crate::layout::{self, Mask};
use crate::pipeline::{BindingSlot, Name};
use crate::record::binder::GRAPHICS;
use crate::record::job::unnamed;
use crate::resource::{Bindable, DescriptorData, Elements, Tracked};

impl DrawCommands<'_> {
    /// Binds a resource for the rest of this item. One that is tracked must be named on the pass,
    /// with [`may_bind`](crate::Pass::may_bind).
    #[inline(always)]
    #[track_caller]
    pub fn bind(&mut self, name: impl Name, resource: impl Bindable) {
        self.begin_change();
        let version = self.version;
        if let Some(binding_slot) = version.single_slot(&name).filter(|_| resource.count() == 1)
            && let Some(record) = binding_slot.fast_descriptor(&resource.element(0), self.frame)
        {
            return self.put(
                binding_slot.bit,
                binding_slot.first_element as usize,
                record,
            );
        }
        let bound = self.bind_slowly(name.text(), &resource);
        self.check(bound);
    }

    /// Copies `value` for the uniform block `name`, for the rest of this item. Of this and a
    /// [`set`](Self::set) of one of the block's members, the later one counts.
    #[track_caller]
    pub fn uniform<T: ShaderData>(&mut self, name: impl Name, value: &T) {
        let bound = self.for_each_socket(name.text(), |this, index| {
            let record = this
                .version
                .check_uniform::<T>(index)
                .and_then(|()| this.ring.write(bytemuck::bytes_of(value)))?
                .descriptor();
            let binding_slot = &this.version.binding_slots[index];
            this.put(
                binding_slot.bit,
                binding_slot.first_element as usize,
                record,
            );
            Ok(())
        });
        self.check(bound);
    }

    #[inline(always)]
    pub(super) fn put(&mut self, bit: Mask, index: usize, record: DescriptorData) {
        let point = &mut self.binder.points[GRAPHICS];
        if point.records[index] != record {
            point.records[index] = record;
            point.dirty |= bit;
        }
        self.fresh |= bit;
    }

    #[inline(never)]
    fn bind_slowly(&mut self, name: &str, resource: &dyn Elements) -> Result<()> {
        self.for_each_socket(name, |this, index| {
            let (binding_slot, context, count) = (
                &this.version.binding_slots[index],
                this.job.context,
                resource.count(),
            );
            binding_slot.check_count(count)?;
            for index in 0..binding_slot.count as usize {
                let element = resource.element(index.min(count - 1));
                let sampler = binding_slot.paired_sampler(&element, context)?;
                let record = match this.job.tracked(element.bound, "may_bind")? {
                    Some(tracked) => this.named_record(binding_slot, tracked)?,
                    None => binding_slot.asset_descriptor(element.bound, context, this.frame)?,
                };
                let record = if binding_slot.takes_sampler {
                    record.with_sampler(sampler)
                } else {
                    record
                };
                this.put(
                    binding_slot.bit,
                    binding_slot.first_element as usize + index,
                    record,
                );
            }
            Ok(())
        })
    }

    /// A name that only another pipeline of the pass has is no mistake.
    fn for_each_socket(
        &mut self,
        name: &str,
        mut visit: impl FnMut(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        self.begin_change();
        match self.version.binding(name) {
            Some(entry) => {
                let visited = entry
                    .targets
                    .iter()
                    .try_for_each(|&index| visit(self, index as usize));
                visited.map_err(|error| error.about(format_args!("binding {name:?}")))
            }
            None if self
                .programs()
                .any(|program| program.version.binding(name).is_some()) =>
            {
                Ok(())
            }
            None => Err(layout::unknown_binding(
                name,
                self.programs().map(|program| &program.version.interface),
            )),
        }
    }

    fn named_record(&self, binding_slot: &BindingSlot, tracked: Tracked) -> Result<DescriptorData> {
        let wanted = match tracked {
            Tracked::Image(image) => binding_slot.image_use(&image, Role::MayBind, 0),
            Tracked::Buffer(buffer) => binding_slot.buffer_use(&buffer, Role::MayBind, 0)?,
        };
        let first = self.program().first_record + binding_slot.first_element;
        let is_it = |used: &Use| {
            matches!(used.role, Role::Binding | Role::MayBind)
                && (first..first + binding_slot.count).contains(&used.index)
                && (used.resource, used.region(), used.format)
                    == (wanted.resource, wanted.region(), wanted.format)
        };
        let found = self
            .job
            .declaration
            .use_range(self.pass)
            .find(|&index| is_it(&self.job.declaration.uses[index]));
        found
            .map(|index| self.job.script.views[index])
            .ok_or_else(|| unnamed("may_bind"))
    }
}
