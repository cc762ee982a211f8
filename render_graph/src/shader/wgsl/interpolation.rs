//! Earlier versions of naga made integer inputs and outputs flat without being told, and shaders
//! that were written for wgpu rely on that. Integers can have no other interpolation.

use naga::{Binding, Handle, Interpolation, Module, ScalarKind, Type, TypeInner, UniqueArena};

pub(super) fn make_integers_flat(module: &mut Module) {
    for entry in &mut module.entry_points {
        for argument in &mut entry.function.arguments {
            make_flat(&mut argument.binding, argument.ty, &module.types);
        }
        if let Some(result) = &mut entry.function.result {
            make_flat(&mut result.binding, result.ty, &module.types);
        }
    }
    for handle in Vec::from_iter(module.types.iter().map(|(handle, _)| handle)) {
        let mut ty = module.types[handle].clone();
        if let TypeInner::Struct { members, .. } = &mut ty.inner {
            for member in members {
                make_flat(&mut member.binding, member.ty, &module.types);
            }
        }
        // `replace` panics on a type that the arena has already.
        if module.types.get(&ty).is_none() {
            module.types.replace(handle, ty);
        }
    }
}

fn make_flat(binding: &mut Option<Binding>, ty: Handle<Type>, types: &UniqueArena<Type>) {
    if let Some(Binding::Location { interpolation, .. }) = binding
        && let Some(ScalarKind::Sint | ScalarKind::Uint) = types[ty].inner.scalar_kind()
    {
        interpolation.get_or_insert(Interpolation::Flat);
    }
}
