//! Seeded passes of binds, constants, members and changes of pipeline, against a model on the CPU.
//!
//! Each draw and dispatch writes out all its inputs, so a stale or missing push changes the result.

use fastrand::Rng;
use pushgraph::*;
use pushgraph_tests::hlsl_shader;

use super::fixture::{PATHS, TracedGpu, WIDTH, columns, draw_column};

const DECLARATIONS: &str = "
    StructuredBuffer<uint> a;
    Texture2D<uint> b;
    StructuredBuffer<uint> c[2];
    struct Constants { uint k0; uint k1; };
    [[vk::push_constant]] Constants constants;
    cbuffer Block { uint m0; uint m1; };";

/// How a shader reads each input. All values are below [`VALUES`].
const INPUTS: [&str; 5] = [
    "a[0]",
    "b[uint2(0, 0)]",
    "c[1][0]",
    "(constants.k0 + 4 * constants.k1)",
    "(m0 + 4 * m1)",
];
/// The number of distinct values. It is small, so that a new value often equals the pushed one.
const VALUES: u32 = 3;
const CONSTANTS: usize = 3;
const BLOCK: usize = 4;

/// The inputs that each pipeline uses, a bit for each, and whether it has the shared layout.
const RASTER: [(u32, bool); 7] = [
    (0b11111, false),
    (0b11111, false),
    (0b01011, false),
    (0b10100, false),
    (0b01011, true),
    (0b10110, true),
    (0b01100, true),
];
const COMPUTE: [(u32, bool); 3] = [(0b01011, false), (0b11111, false), (0b01101, true)];

#[derive(Clone, Copy, Debug)]
enum Step {
    Pipeline(usize),
    /// Binds or sets a whole input.
    Bind(usize, [u32; 2]),
    /// Sets one member of the constants or of the block.
    Set(usize, usize, u32),
    Draw(usize),
}

/// What the next draw sees.
#[derive(Clone, Copy, Default)]
struct Model {
    /// The two members of each input. A resource has only the first.
    members: [[Option<u32>; 2]; 5],
    /// A block that is bound whole hides its members, until one is set again.
    whole_block: Option<[u32; 2]>,
}

impl Model {
    fn apply(&mut self, step: Step) {
        match step {
            Step::Bind(BLOCK, values) => self.whole_block = Some(values),
            Step::Bind(CONSTANTS, values) => self.members[CONSTANTS] = values.map(Some),
            Step::Bind(input, [value, _]) => self.members[input] = [Some(value), Some(0)],
            Step::Set(input, member, value) => {
                self.members[input][member] = Some(value);
                self.whole_block.take_if(|_| input == BLOCK);
            }
            Step::Pipeline(_) | Step::Draw(_) => {}
        }
    }

    fn value(&self, input: usize) -> Option<u32> {
        let [low, high] = match self.whole_block.filter(|_| input == BLOCK) {
            Some(whole) => whole.map(Some),
            None => self.members[input],
        };
        Some(low? + 4 * high?)
    }

    /// Appends random steps until every input in `uses` has a value. Returns the word that the
    /// shader then writes.
    fn complete(&mut self, uses: u32, rng: &mut Rng, steps: &mut Vec<Step>) -> u32 {
        let mut word = 0;
        for input in used(uses) {
            while self.value(input).is_none() {
                self.apply(*steps.push_mut(random_step(input, rng)));
            }
            word |= self.value(input).unwrap() << (4 * input);
        }
        word
    }
}

fn used(uses: u32) -> impl Iterator<Item = usize> {
    (0..INPUTS.len()).filter(move |input| uses >> input & 1 != 0)
}

fn random_step(input: usize, rng: &mut Rng) -> Step {
    if input >= CONSTANTS && rng.bool() {
        Step::Set(input, rng.usize(..2), rng.u32(..VALUES))
    } else {
        Step::Bind(input, [rng.u32(..VALUES), rng.u32(..VALUES)])
    }
}

/// The steps of a pass's declaration. A pass binds an input only once, so the steps give either the
/// whole input or its members.
fn pass_steps(uses: u32, is_complete: bool, rng: &mut Rng) -> Vec<Step> {
    let mut steps = Vec::new();
    for input in used(uses) {
        match random_step(input, rng) {
            _ if !is_complete && rng.u32(..4) == 0 => {}
            set @ Step::Set(_, member, _) => {
                let other = Step::Set(input, 1 - member, rng.u32(..VALUES));
                steps.push(set);
                steps.extend((is_complete || rng.bool()).then_some(other));
            }
            whole => steps.push(whole),
        }
    }
    steps
}

fn model_of(steps: &[Step]) -> Model {
    let mut model = Model::default();
    steps.iter().for_each(|&step| model.apply(step));
    model
}

fn item_steps(
    pipelines: &[usize],
    pass: Model,
    rng: &mut Rng,
    pixels: &mut Vec<[u32; 4]>,
) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut model = pass;
    let mut current = pipelines[0];
    let uses_of_pass = pipelines.iter().fold(0, |all, &each| all | RASTER[each].0);
    for _ in 0..rng.usize(..3) {
        if rng.bool() {
            let next = *rng.choice(pipelines).unwrap();
            steps.push(Step::Pipeline(next));
            if std::mem::replace(&mut current, next) != next {
                model = pass;
            }
        }
        for _ in 0..rng.usize(..4) {
            let input = rng.choice(Vec::from_iter(used(uses_of_pass))).unwrap();
            model.apply(*steps.push_mut(random_step(input, rng)));
        }
        if pixels.len() == WIDTH || rng.u32(..8) == 0 {
            break;
        }
        let word = model.complete(RASTER[current].0, rng, &mut steps);
        steps.push(Step::Draw(pixels.len()));
        pixels.push([word, current as u32, 0, 1]);
    }
    steps
}

struct Resources {
    raster: Vec<RasterPipeline>,
    compute: Vec<ComputePipeline>,
    buffers: Vec<BufferAsset>,
    textures: Vec<Texture>,
}

const MEMBERS: [[&str; 2]; 2] = [["k0", "k1"], ["m0", "m1"]];

impl Resources {
    fn new(gpu: &TracedGpu) -> Result<Self> {
        let word = |uses| {
            let terms = used(uses).map(|input| format!("({} << {})", INPUTS[input], 4 * input));
            terms.collect::<Vec<_>>().join(" | ")
        };
        let raster = RASTER
            .iter()
            .enumerate()
            .map(|(index, &(uses, is_shared))| {
                (
                    columns(
                        DECLARATIONS,
                        &format!("uint4({}, {index}, 0, 1)", word(uses)),
                    ),
                    is_shared,
                )
            });
        let compute = COMPUTE.iter().map(|&(uses, is_shared)| {
            let source = format!(
                "{DECLARATIONS} RWStructuredBuffer<uint> seen;
                [numthreads(1, 1, 1)] void main() {{ seen[++seen[0]] = {}; }}",
                word(uses)
            );
            (ComputeDesc::new(hlsl_shader(&source)), is_shared)
        });
        let mut layout = SharedLayout::default();
        for (desc, _) in raster.clone().filter(|&(_, is_shared)| is_shared) {
            layout = layout.raster(&desc);
        }
        for (desc, _) in compute.clone().filter(|&(_, is_shared)| is_shared) {
            layout = layout.compute(&desc);
        }
        let raster = raster.map(|(desc, is_shared)| {
            gpu.raster_pipeline(if is_shared {
                desc.shared_layout(&layout)
            } else {
                desc
            })
        });
        let compute = compute.map(|(desc, is_shared)| {
            gpu.compute_pipeline(if is_shared {
                desc.shared_layout(&layout)
            } else {
                desc
            })
        });
        let texture =
            |texel: u32| gpu.texture("b", ImageDesc::new([1, 1], Format::R32_UINT), &[texel]);
        Ok(Self {
            raster: raster.collect::<Result<_>>()?,
            compute: compute.collect::<Result<_>>()?,
            buffers: gpu.numbers(VALUES),
            textures: (0..VALUES).map(texture).collect::<Result<_>>()?,
        })
    }

    fn apply_to_pass<'f, 'a, K: PassKind>(
        &self,
        pass: Pass<'f, 'a, K>,
        steps: &[Step],
    ) -> Pass<'f, 'a, K> {
        steps.iter().fold(pass, |pass, &step| match step {
            Step::Bind(0, [value, _]) => pass.bind("a", &self.buffers[value as usize]),
            Step::Bind(1, [value, _]) => pass.bind("b", &self.textures[value as usize]),
            Step::Bind(2, [value, other]) => {
                pass.bind("c", [other, value].map(|each| &self.buffers[each as usize]))
            }
            Step::Bind(CONSTANTS, values) => pass.constants(&values),
            Step::Bind(_, values) => pass.uniform("Block", &values),
            Step::Set(input, member, value) => pass.set(MEMBERS[input - CONSTANTS][member], value),
            Step::Pipeline(_) | Step::Draw(_) => pass,
        })
    }

    fn apply_to_draw(&self, cmd: &mut DrawCommands<'_>, step: Step) {
        match step {
            Step::Bind(0, [value, _]) => cmd.bind("a", &self.buffers[value as usize]),
            Step::Bind(1, [value, _]) => cmd.bind("b", &self.textures[value as usize]),
            Step::Bind(2, [value, other]) => {
                cmd.bind("c", [other, value].map(|each| &self.buffers[each as usize]))
            }
            Step::Bind(CONSTANTS, values) => cmd.constants(&values),
            Step::Bind(_, values) => cmd.uniform("Block", &values),
            Step::Set(input, member, value) => cmd.set(MEMBERS[input - CONSTANTS][member], value),
            Step::Pipeline(index) => cmd.pipeline(&self.raster[index]),
            Step::Draw(column) => draw_column(cmd, column),
        }
    }

    fn check(&self, gpu: &TracedGpu, graph: &mut RenderGraph, seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let mut pixels = Vec::new();
        let mut words = Vec::new();
        let mut seen = None;
        let mut script = Vec::new();
        let drawn = gpu.draw(graph, |frame, target| {
            let list = frame.buffer("seen", 64);
            frame.fill(list, 0);
            for _ in 0..12 {
                if rng.u32(..3) == 0 {
                    let index = rng.usize(..COMPUTE.len());
                    let steps = pass_steps(COMPUTE[index].0, true, rng);
                    words.push(model_of(&steps).complete(COMPUTE[index].0, rng, &mut Vec::new()));
                    let pass = frame
                        .compute("compute", &self.compute[index])
                        .bind("seen", list);
                    self.apply_to_pass(pass, &steps).dispatch([1; 3]);
                    script.push(format!("compute {index} {steps:?}"));
                    continue;
                }
                let pipelines: Vec<_> = (0..rng.usize(1..4))
                    .map(|_| rng.usize(..RASTER.len()))
                    .collect();
                let steps = pass_steps(
                    pipelines.iter().fold(0, |all, &each| all | RASTER[each].0),
                    false,
                    rng,
                );
                let items = (0..rng.usize(..12))
                    .map(|_| item_steps(&pipelines, model_of(&steps), rng, &mut pixels));
                let items: Vec<_> = items.collect();
                script.push(format!("raster {pipelines:?} {steps:?} {items:?}"));
                let pass =
                    frame.raster_with("raster", pipelines.iter().map(|&index| &self.raster[index]));
                self.apply_to_pass(pass.color(target), &steps)
                    .draw_each(items, |cmd, item| {
                        item.into_iter()
                            .for_each(|step| self.apply_to_draw(cmd, step));
                    });
            }
            seen = Some(frame.read_back(list));
        });
        let context = format!(
            "seed {seed} on {}, {graph:?}\n{}",
            gpu.binding_path(),
            script.join("\n")
        );
        let (found, _) = drawn.unwrap_or_else(|error| panic!("{error}: {context}"));
        for (column, (found, expected)) in found.iter().zip(&pixels).enumerate() {
            assert!(
                found == expected,
                "draw {column} saw {found:x?} and not {expected:x?}: {context}"
            );
        }
        assert_eq!(
            seen.unwrap().to_vec::<u32>().unwrap()[1..=words.len()],
            words,
            "{context}"
        );
    }
}

fn check_seeds(path: BindingPath, limit: u32) {
    let options = GpuOptions::default().max_push_descriptors(limit);
    let Some(gpu) = TracedGpu::on_path(path, options) else {
        return;
    };
    let resources = Resources::new(&gpu).unwrap();
    let mut graphs = [
        (Recording::Inline, 1),
        (Recording::Inline, 1),
        (Recording::Secondary, 3),
    ]
    .map(|(recording, threads)| gpu.graph(recording, threads));
    for seed in 0..90 {
        resources.check(
            &gpu,
            &mut graphs[seed % 3],
            seed as u64 + 1000 * u64::from(limit) + 100 * path as u64,
        );
    }
}

#[test]
fn random_draws_see_what_the_model_says_on_every_path() {
    PATHS.into_iter().for_each(|path| check_seeds(path, 32));
}

#[test]
fn random_draws_see_what_the_model_says_when_only_a_part_is_pushed() {
    check_seeds(BindingPath::Template, 1);
    check_seeds(BindingPath::Writes, 3);
}
