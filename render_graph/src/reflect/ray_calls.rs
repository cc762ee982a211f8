//! Finds the rays that an entry point traces and the callable shaders that it calls, with the
//! operands that index the shader binding table.
//!
//! Unoptimized code passes those operands through parameters and local variables. So the constants
//! that an operand can hold are collected along the edges by which values flow.

use rspirv_reflect::spirv::{RayFlags, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use super::editor::Editor;
use super::words::{Instruction, Module, Op};

/// The position of `SBT Stride` among the operands of an `OpTraceRayKHR`.
const STRIDE_OPERAND: usize = 4;
/// Vulkan reads only these bits of a ray's record offset and stride, and of its miss index.
const OFFSET_BITS: u32 = 0xf;
const MISS_INDEX_BITS: u32 = 0xffff;

/// The values that an operand can have. `None` if the shader computes the operand.
pub(crate) type KnownValues = Option<Vec<u32>>;

/// One `OpTraceRayKHR`.
#[derive(Clone, Debug)]
pub(crate) struct TraceCall {
    /// The ids that the top level can come from. For a binding, that is the id of its variable.
    pub scenes: Vec<u32>,
    /// The record offset, which is the kind of the ray.
    pub kinds: KnownValues,
    pub strides: KnownValues,
    pub miss_indices: KnownValues,
    /// Whether the ray's flags certainly include `SkipClosestHitShaderKHR`.
    pub skips_closest_hit: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RayCalls {
    pub traces: Vec<TraceCall>,
    /// The index of each `OpExecuteCallableKHR`.
    pub callable_indices: Vec<KnownValues>,
}

impl RayCalls {
    /// The calls of the entry point whose function has the id `entry`.
    pub(super) fn find(module: &Module, constants: &Constants, entry: u32) -> Self {
        let code = reachable_code(module, entry);
        let flow = ValueFlow::new(module, &code);
        let values = |id: u32, bits: u32| -> KnownValues {
            let origins = Some(flow.origins(id)).filter(|origins| !origins.is_empty())?;
            let values = origins
                .into_iter()
                .map(|id| Some(constants.scalar(id)? & bits));
            values.collect()
        };
        let mut calls = Self::default();
        for instruction in &code {
            match (instruction.op(), instruction.operands) {
                (Op::TraceRayKHR, &[scene, flags, _, offset, stride, miss, ..]) => {
                    let skips = values(flags, RayFlags::SKIP_CLOSEST_HIT_SHADER_KHR.bits());
                    calls.traces.push(TraceCall {
                        scenes: flow.origins(scene),
                        kinds: values(offset, OFFSET_BITS),
                        strides: values(stride, OFFSET_BITS),
                        miss_indices: values(miss, MISS_INDEX_BITS),
                        skips_closest_hit: skips.is_some_and(|skips| !skips.contains(&0)),
                    });
                }
                (Op::ExecuteCallableKHR, &[index, ..]) => {
                    calls.callable_indices.push(values(index, u32::MAX));
                }
                _ => {}
            }
        }
        calls
    }
}

/// A copy of `module` in which every ray has the record stride `stride`.
pub(crate) fn with_record_stride(module: &Module, stride: u32) -> Module {
    let mut editor = Editor::new(module);
    let unsigned = editor.type_id(Op::TypeInt, &[u32::BITS, 0]);
    let constant = editor.constant(unsigned, stride);
    editor.finish(|instruction, out| {
        if instruction.op() == Op::TraceRayKHR && instruction.operands.len() > STRIDE_OPERAND {
            let mut operands = instruction.operands.to_vec();
            operands[STRIDE_OPERAND] = constant;
            out.push(Op::TraceRayKHR, &operands);
        } else {
            out.copy(instruction);
        }
    })
}

/// The instructions of the function `entry` and of every function that it calls, directly or not.
pub(super) fn reachable_code(module: &Module, entry: u32) -> Vec<Instruction<'_>> {
    let mut bodies: FxHashMap<u32, Vec<Instruction<'_>>> = FxHashMap::default();
    let mut function = None;
    for instruction in module.instructions() {
        if let (Op::Function, &[_, id, ..]) = (instruction.op(), instruction.operands) {
            function = Some(id);
        }
        if let Some(id) = function {
            bodies.entry(id).or_default().push(instruction);
        }
    }
    let mut code = Vec::new();
    let mut waiting = vec![entry];
    while let Some(id) = waiting.pop() {
        for instruction in bodies.remove(&id).unwrap_or_default() {
            if instruction.op() == Op::FunctionCall {
                waiting.extend(instruction.operands.get(2));
            }
            code.push(instruction);
        }
    }
    code
}

/// For each id that only passes values on, the ids that those values come from. A variable stands
/// for its contents, and a function for its result.
struct ValueFlow(FxHashMap<u32, Vec<u32>>);

impl ValueFlow {
    fn new(module: &Module, code: &[Instruction<'_>]) -> Self {
        let mut sources: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        let mut pointers = FxHashSet::default();
        let mut descriptors = FxHashSet::default();
        for operands in module.all(Op::Variable) {
            if let &[_, id, class] = operands
                && class == StorageClass::UniformConstant as u32
            {
                descriptors.insert(id);
            }
            if let &[_, id, class, ref initializer @ ..] = operands
                && [StorageClass::Function as u32, StorageClass::Private as u32].contains(&class)
            {
                sources.insert(id, initializer.to_vec());
                pointers.insert(id);
            }
        }
        let pointer_types: FxHashSet<u32> = (module.all(Op::TypePointer))
            .filter_map(|operands| operands.first().copied())
            .collect();
        let mut parameters: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        let mut function = 0;
        for instruction in code {
            match (instruction.op(), instruction.operands) {
                (Op::Function, &[_, id, ..]) => function = id,
                (Op::FunctionParameter, &[ty, id]) => {
                    parameters.entry(function).or_default().push(id);
                    pointers.extend(pointer_types.contains(&ty).then_some(id));
                }
                _ => {}
            }
        }
        let mut add = |id: u32, source: u32| sources.entry(id).or_default().push(source);
        for instruction in code {
            match (instruction.op(), instruction.operands) {
                (Op::Function, &[_, id, ..]) => function = id,
                (Op::ReturnValue, &[value]) => add(function, value),
                (Op::Load | Op::CopyObject | Op::Bitcast, &[_, id, source, ..]) => add(id, source),
                (Op::Store | Op::CopyMemory, &[pointer, value, ..])
                    if pointers.contains(&pointer) =>
                {
                    add(pointer, value);
                }
                // An element of an array of top levels stands for the array's variable.
                (Op::AccessChain | Op::InBoundsAccessChain, &[_, id, base, ..])
                    if descriptors.contains(&base) =>
                {
                    add(id, base);
                }
                (Op::Select, &[_, id, _, first, second]) => {
                    add(id, first);
                    add(id, second);
                }
                (Op::Phi, &[_, id, ref pairs @ ..]) => {
                    pairs.iter().step_by(2).for_each(|&value| add(id, value));
                }
                (Op::FunctionCall, &[_, id, callee, ref arguments @ ..]) => {
                    add(id, callee);
                    let parameters = parameters.get(&callee).into_iter().flatten();
                    for (&parameter, &argument) in parameters.zip(arguments) {
                        add(parameter, argument);
                        // The callee may store through a pointer.
                        if pointers.contains(&argument) {
                            add(argument, parameter);
                        }
                    }
                }
                _ => {}
            }
        }
        Self(sources)
    }

    /// The ids at which the values of `id` start.
    fn origins(&self, id: u32) -> Vec<u32> {
        let mut origins = Vec::new();
        let mut visited = FxHashSet::default();
        let mut waiting = vec![id];
        while let Some(id) = waiting.pop() {
            if visited.insert(id) {
                match self.0.get(&id) {
                    Some(sources) => waiting.extend(sources),
                    None => origins.push(id),
                }
            }
        }
        origins
    }
}
