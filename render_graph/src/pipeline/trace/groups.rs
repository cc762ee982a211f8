//! Forms the shader groups of a ray-tracing pipeline. No device is needed.
#![forbid(unsafe_code)]

use std::sync::atomic::AtomicBool;

use rustc_hash::FxHashMap;

use super::HitGroupDesc;
use crate::describe::Stage;
use crate::error::{Error, Result, bail, ensure, error, quoted, suggest};
use crate::layout::RecordLayout;
use crate::reflect::Block;

/// The hit name that instances without a name have, if the pipeline has it.
const DEFAULT_NAME: &str = "default";
/// The stages of a hit group, in the order of `ShaderGroup::hit_shaders`.
const HIT_STAGES: [Stage; 3] = [Stage::ClosestHit, Stage::AnyHit, Stage::Intersection];

/// The endings that are no part of a file's hit name.
const HIT_FILE_ENDINGS: [&str; 7] = ["rchit", "rahit", "rint", "glsl", "hlsl", "slang", "spv"];

/// One shader of the pipeline. Its index among them is its index in `pStages`.
pub(super) struct NamedShader<'e> {
    /// The name of the entry point, or of the file if the entry point is `main`.
    pub name: &'e str,
    pub stage: Stage,
    pub record: Option<&'e Block>,
}

#[derive(Debug, Default)]
pub(crate) struct ShaderGroup {
    /// The hit name, or the name of the group's only shader.
    pub name: String,
    /// The generation, miss or callable shader. `None` in a hit group.
    pub(super) general: Option<u32>,
    /// The closest-hit, the any-hit and the intersection shader.
    pub(super) hit_shaders: [Option<u32>; 3],
    /// The only kind of ray that a hit group serves.
    kind: Option<u32>,
    pub record: RecordLayout,
    /// A pass has given the group a record that no shader reads, and was warned.
    pub has_warned: AtomicBool,
}

impl ShaderGroup {
    pub(super) fn intersection(&self) -> Option<u32> {
        self.hit_shaders[2]
    }

    pub(super) fn is_empty(&self) -> bool {
        self.general.is_none() && self.hit_shaders == [None; 3]
    }

    fn add_hit_shader(&mut self, index: usize, shaders: &[NamedShader<'_>]) -> Result<()> {
        let NamedShader { name, stage, .. } = shaders[index];
        let Some(place) = HIT_STAGES.iter().position(|&other| other == stage) else {
            bail!(Shader, "{name:?} is a {stage} shader, which joins no group");
        };
        match self.hit_shaders[place].replace(index as u32) {
            None => Ok(()),
            Some(other) => Err(error!(
                Shader,
                "it has two {stage} shaders, {:?} and {name:?}; `named_shader` gives one another name",
                shaders[other as usize].name
            )),
        }
    }
}

/// A pipeline's groups, and the indices of the groups that each region of the table can hold.
#[derive(Debug, Default)]
pub(crate) struct ShaderGroups {
    pub list: Vec<ShaderGroup>,
    pub(super) generations: Vec<usize>,
    pub(super) misses: Vec<usize>,
    pub(super) callables: Vec<usize>,
    /// For each hit name, the group of each kind of ray.
    hits: FxHashMap<String, Vec<Option<usize>>>,
    /// The hit name of an instance that gives none, for triangles and for boxes.
    defaults: [Option<String>; 2],
    /// What the description has that no ray can reach, as sentences for a warning.
    pub(super) doubts: Vec<String>,
}

impl ShaderGroups {
    pub(super) fn new(
        shaders: &[NamedShader<'_>],
        described: &[HitGroupDesc],
        ray_kinds: u32,
    ) -> Result<Self> {
        let mut groups = Self::default();
        for (index, shader) in shaders.iter().enumerate() {
            let region = match shader.stage {
                Stage::RayGeneration => &mut groups.generations,
                Stage::Miss => &mut groups.misses,
                Stage::Callable => &mut groups.callables,
                _ => continue,
            };
            region.push(groups.list.len());
            groups.list.push(ShaderGroup {
                name: shader.name.to_owned(),
                general: Some(index as u32),
                ..ShaderGroup::default()
            });
        }
        ensure!(
            !groups.generations.is_empty(),
            Shader,
            "it has no ray generation shader; in HLSL and Slang that is a function with [shader(\"raygeneration\")]"
        );
        for group in hit_groups(shaders, described)? {
            groups.add_hit_group(group, ray_kinds);
        }
        for group in &mut groups.list {
            let members = group.hit_shaders.iter().chain([&group.general]).flatten();
            let members = members.map(|&index| &shaders[index as usize]);
            let blocks = Vec::from_iter(members.filter_map(|it| Some((it.name, it.record?))));
            group.record = RecordLayout::new(&blocks).map_err(about_group(&group.name))?;
        }
        groups.defaults = [false, true].map(|are_boxes| groups.default_name(are_boxes));
        Ok(groups)
    }

    fn add_hit_group(&mut self, group: ShaderGroup, ray_kinds: u32) {
        let index = Some(self.list.len());
        let by_kind = self.hits.entry(group.name.clone()).or_default();
        by_kind.resize(ray_kinds as usize, None);
        match group.kind {
            None => by_kind.iter_mut().for_each(|it| *it = it.or(index)),
            Some(kind) if kind < ray_kinds => by_kind[kind as usize] = index,
            Some(kind) => self.doubts.push(format!(
                "the hit group {:?} is for the kind of ray {kind}, which no shader traces",
                group.name
            )),
        }
        self.list.push(group);
    }

    fn default_name(&self, are_boxes: bool) -> Option<String> {
        let fitting = self.hit_names().filter(|&name| {
            let mut groups = self.hits[name].iter().flatten();
            groups.any(|&group| self.list[group].intersection().is_some()) == are_boxes
        });
        let fitting = Vec::from_iter(fitting);
        match fitting[..] {
            [only] => Some(only.to_owned()),
            _ => fitting
                .contains(&DEFAULT_NAME)
                .then(|| DEFAULT_NAME.to_owned()),
        }
    }

    fn hit_names(&self) -> impl Iterator<Item = &str> {
        self.hits.keys().map(String::as_str)
    }

    /// The group for each kind of ray that meets a part with the hit name `name`. The list is empty
    /// for triangles in a pipeline without hit groups, which run no shader.
    pub(super) fn of_part(&self, name: Option<&str>, are_boxes: bool) -> Result<&[Option<usize>]> {
        if self.hits.is_empty() && !are_boxes {
            return Ok(&[]);
        }
        let default = self.defaults[usize::from(are_boxes)].as_deref();
        let Some(name) = name.or(default) else {
            let mut names = Vec::from_iter(self.hit_names());
            names.sort_unstable();
            let has_intersection = self.list.iter().any(|it| it.intersection().is_some());
            ensure!(
                has_intersection || !are_boxes,
                Binding,
                "it has boxes, and the pipeline has no intersection shader"
            );
            bail!(
                Binding,
                "it has no hit name, and the pipeline has no sole group for its geometry and none \
                 called {DEFAULT_NAME:?}; choose among {} with `hit`",
                quoted(names)
            );
        };
        let Some(by_kind) = self.hits.get(name) else {
            let hint = suggest(name, self.hit_names());
            bail!(Binding, "the pipeline has no hit group {name:?}; {hint}");
        };
        // VUID-vkCmdTraceRaysKHR-pHitShaderBindingTable-04735 and 04736
        for group in by_kind.iter().flatten().map(|&group| &self.list[group]) {
            ensure!(
                group.is_empty() || group.intersection().is_some() || !are_boxes,
                Binding,
                "it has boxes, and the hit group {name:?} has no intersection shader"
            );
            ensure!(
                group.intersection().is_none() || are_boxes,
                Binding,
                "it has triangles, and the hit group {name:?} has an intersection shader, which is for boxes"
            );
        }
        Ok(by_kind)
    }

    /// The indices of the groups that a pass means by `name`.
    pub fn named<'g>(&'g self, name: &'g str) -> Result<impl Iterator<Item = usize> + Clone> {
        let all = self.list.iter().map(|group| group.name.as_str());
        ensure!(
            all.clone().any(|other| other == name),
            Binding,
            "the pipeline has no hit group or other shader {name:?}; {}",
            suggest(name, all)
        );
        Ok((0..self.list.len()).filter(move |&index| self.list[index].name == name))
    }

    /// The index of the group of the generation shader `name`, or of the only generation shader.
    pub fn generation(&self, name: Option<&str>) -> Result<usize> {
        let names = self
            .generations
            .iter()
            .map(|&it| self.list[it].name.as_str());
        let is_meant = |&&group: &&usize| name.is_none_or(|name| self.list[group].name == name);
        let mut meant = self.generations.iter().filter(is_meant);
        match (meant.next(), meant.next()) {
            (Some(&only), None) => Ok(only),
            (Some(_), Some(_)) => Err(error!(
                Binding,
                "the pipeline has several generation shaders, {}; choose one with `generation`",
                quoted(names)
            )),
            (None, _) => {
                let name = name.unwrap_or_default();
                let hint = suggest(name, names);
                Err(error!(
                    Binding,
                    "the pipeline has no generation shader {name:?}; {hint}"
                ))
            }
        }
    }
}

fn about_group(name: &str) -> impl Fn(Error) -> Error {
    move |error| error.about(format_args!("the hit group {name:?}"))
}

/// The described groups, followed by those that the shaders' names form.
fn hit_groups(shaders: &[NamedShader<'_>], described: &[HitGroupDesc]) -> Result<Vec<ShaderGroup>> {
    let mut groups: Vec<ShaderGroup> = Vec::new();
    for desc in described {
        let group = described_group(shaders, desc).map_err(about_group(&desc.name))?;
        groups.retain(|other| (&other.name, other.kind) != (&group.name, group.kind));
        groups.push(group);
    }
    let is_described = |index: usize| {
        let mut members = groups.iter().flat_map(|group| group.hit_shaders);
        members.any(|member| member == Some(index as u32))
    };
    let hit_shaders = (0..shaders.len()).filter(|&it| HIT_STAGES.contains(&shaders[it].stage));
    let mut by_name: Vec<ShaderGroup> = Vec::new();
    // A name forms a group only if one of its shaders is in no described group.
    for index in hit_shaders.clone().filter(|&index| !is_described(index)) {
        let key = group_key(&shaders[index]);
        let (name, kind) = key;
        if by_name.iter().any(|it| (it.name.as_str(), it.kind) == key) {
            continue;
        }
        ensure!(
            groups.iter().all(|it| (it.name.as_str(), it.kind) != key),
            Shader,
            "{:?} belongs to the hit group {name:?} by its name, and `hit_group` leaves it out; \
             put it into a group",
            shaders[index].name
        );
        let mut group = ShaderGroup {
            name: name.to_owned(),
            kind,
            ..ShaderGroup::default()
        };
        for partner in hit_shaders
            .clone()
            .filter(|&it| group_key(&shaders[it]) == key)
        {
            (group.add_hit_shader(partner, shaders)).map_err(about_group(name))?;
        }
        by_name.push(group);
    }
    groups.append(&mut by_name);
    // The geometry is the same for every kind of ray, and so by default is the intersection shader.
    for index in 0..groups.len() {
        let is_base = |it: &&ShaderGroup| it.name == groups[index].name && it.kind.is_none();
        let inherited = groups
            .iter()
            .find(is_base)
            .and_then(ShaderGroup::intersection);
        let [.., intersection] = &mut groups[index].hit_shaders;
        *intersection = intersection.or(inherited);
    }
    Ok(groups)
}

fn described_group(shaders: &[NamedShader<'_>], desc: &HitGroupDesc) -> Result<ShaderGroup> {
    let mut group = ShaderGroup {
        name: desc.name.clone(),
        kind: desc.kind,
        ..ShaderGroup::default()
    };
    for member in &desc.members {
        let mut named = (0..shaders.len())
            .filter(|&it| shaders[it].name == member)
            .peekable();
        ensure!(
            named.peek().is_some(),
            Binding,
            "the pipeline has no shader {member:?}; {}",
            suggest(member, shaders.iter().map(|shader| shader.name))
        );
        named.try_for_each(|index| group.add_hit_shader(index, shaders))?;
    }
    Ok(group)
}

/// The hit name and the kind of ray that a hit shader has by its name: `glass_any_hit_1` gives
/// `glass` and 1, and the file `glass.rchit` gives `glass`.
fn group_key<'e>(shader: &NamedShader<'e>) -> (&'e str, Option<u32>) {
    let mut name = shader.name;
    while let Some((stem, ending)) = name.rsplit_once('.')
        && HIT_FILE_ENDINGS.contains(&ending)
    {
        name = stem;
    }
    let numbered = name.rsplit_once('_');
    let numbered = numbered.and_then(|(rest, number)| Some((rest, Some(number.parse().ok()?))));
    let (unnumbered, kind) = numbered.unwrap_or((name, None));
    match unnumbered.strip_suffix(shader.stage.name()) {
        Some("") => (DEFAULT_NAME, kind),
        Some(prefix) => prefix
            .strip_suffix('_')
            .map_or((name, None), |it| (it, kind)),
        None => (name, None),
    }
}
