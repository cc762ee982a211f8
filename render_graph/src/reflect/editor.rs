//! Adds declarations to a module that has one entry point, while a copy of the module is made.

use rspirv_reflect::spirv::{BuiltIn, Capability, Decoration, StorageClass};

use super::words::{Instruction, Module, Op, declares_type, split_string};

/// What is to be added to a module.
pub(super) struct Editor<'m> {
    module: &'m Module,
    next_id: u32,
    capabilities: Vec<u32>,
    /// The variables to add to the entry point's interface.
    interface: Vec<u32>,
    decorations: Vec<(Op, Vec<u32>)>,
    /// Types, constants and variables. They follow those that the module has.
    declarations: Vec<(Op, Vec<u32>)>,
}

impl<'m> Editor<'m> {
    pub fn new(module: &'m Module) -> Self {
        Self {
            module,
            next_id: module.id_bound(),
            capabilities: Vec::new(),
            interface: Vec::new(),
            decorations: Vec::new(),
            declarations: Vec::new(),
        }
    }

    pub fn new_id(&mut self) -> u32 {
        let id = self.next_id;
        self.next_id = id.saturating_add(1);
        id
    }

    pub fn require(&mut self, capability: Capability) {
        let number = capability as u32;
        if !self.module.all(Op::Capability).any(|each| each == [number]) {
            self.capabilities.push(number);
        }
    }

    /// The id of the type with these operands, which is declared if it is new.
    pub fn type_id(&mut self, op: Op, operands: &[u32]) -> u32 {
        let added = self.declarations.iter().filter(|(other, _)| *other == op);
        let known = (self.module.all(op))
            .chain(added.map(|(_, operands)| operands.as_slice()))
            .find_map(|known| known.split_first().filter(|(_, rest)| *rest == operands));
        if let Some((&id, _)) = known {
            return id;
        }
        let id = self.new_id();
        self.declare(op, &[&[id], operands].concat());
        id
    }

    pub fn pointer_type(&mut self, class: StorageClass, pointee: u32) -> u32 {
        self.type_id(Op::TypePointer, &[class as u32, pointee])
    }

    pub fn declare(&mut self, op: Op, operands: &[u32]) {
        self.declarations.push((op, operands.to_vec()));
    }

    pub fn constant(&mut self, ty: u32, bits: u32) -> u32 {
        let id = self.new_id();
        self.declare(Op::Constant, &[ty, id, bits]);
        id
    }

    pub fn decorate(&mut self, id: u32, decoration: Decoration, operands: &[u32]) {
        self.decorations
            .push((Op::Decorate, [&[id, decoration as u32], operands].concat()));
    }

    pub fn decorate_member(
        &mut self,
        block: u32,
        member: u32,
        decoration: Decoration,
        operands: &[u32],
    ) {
        let operands = [&[block, member, decoration as u32], operands].concat();
        self.decorations.push((Op::MemberDecorate, operands));
    }

    /// Declares an input or output of the entry point, and returns the variable's id.
    pub fn interface_variable(
        &mut self,
        class: StorageClass,
        ty: u32,
        initializer: Option<u32>,
    ) -> u32 {
        let pointer = self.pointer_type(class, ty);
        let id = self.new_id();
        self.declare(
            Op::Variable,
            &[&[pointer, id, class as u32], initializer.as_slice()].concat(),
        );
        self.interface.push(id);
        id
    }

    /// The variables in the entry point's interface, without those that are being added.
    pub fn interface_ids(&self) -> &'m [u32] {
        let entry = self.module.all(Op::EntryPoint).next();
        let after_function = entry.and_then(|operands| operands.get(2..));
        split_string(after_function.unwrap_or_default()).1
    }

    /// The variables that are decorated as `built_in`.
    pub fn built_ins(&self, built_in: BuiltIn) -> impl Iterator<Item = u32> + use<'m> {
        let wanted = [Decoration::BuiltIn as u32, built_in as u32];
        let decorations = self.module.all(Op::Decorate);
        decorations.filter_map(move |operands| operands.strip_suffix(&wanted)?.first().copied())
    }

    /// The storage class of a global variable, and the type that the variable points to.
    pub fn variable(&self, id: u32) -> Option<(StorageClass, u32)> {
        let mut variables = self.module.all(Op::Variable);
        let variable = variables.find(|operands| operands.get(1) == Some(&id))?;
        self.pointee(variable[0])
    }

    /// The storage class of a pointer type, and the type that the pointer points to.
    pub fn pointee(&self, pointer: u32) -> Option<(StorageClass, u32)> {
        let mut pointers = self.module.all(Op::TypePointer);
        pointers.find_map(|operands| match *operands {
            [id, class, ty] if id == pointer => Some((StorageClass::from_u32(class)?, ty)),
            _ => None,
        })
    }

    /// The edited module. `edit` appends each of the module's instructions, or what replaces it.
    pub fn finish(self, mut edit: impl FnMut(Instruction<'_>, &mut Module)) -> Module {
        let mut out = self.module.header_only();
        out.set_id_bound(self.next_id);
        for capability in self.capabilities {
            out.push(Op::Capability, &[capability]);
        }
        let mut decorations = self.decorations;
        let mut declarations = self.declarations;
        for instruction in self.module.instructions() {
            let op = instruction.op();
            // The first type of a module may be one that an extension has added.
            if declares_type(op)
                || matches!(op, Op::TypeAccelerationStructureKHR | Op::TypeRayQueryKHR)
            {
                for (op, operands) in decorations.drain(..) {
                    out.push(op, &operands);
                }
            } else if op == Op::Function {
                for (op, operands) in declarations.drain(..) {
                    out.push(op, &operands);
                }
            }
            if op == Op::EntryPoint {
                let operands = &[instruction.operands, &self.interface].concat();
                let longer = Instruction {
                    operands,
                    ..instruction
                };
                edit(longer, &mut out);
            } else {
                edit(instruction, &mut out);
            }
        }
        out
    }
}
