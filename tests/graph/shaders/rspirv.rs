//! Compares the bindings that pushgraph reflects with those that rspirv-reflect finds.
//!
//! pushgraph uses rspirv-reflect only as a parser, so its `get_descriptor_sets` is an independent
//! implementation. That function lists every variable of a module, used or not.

use std::collections::BTreeSet;
use std::panic::catch_unwind;

use rspirv_reflect::{BindingCount, Reflection};

use super::modules::{ASSEMBLY, assemble_bytes, assembly};
use super::*;

/// Uses each descriptor type that HLSL can declare, and each kind of array.
const EVERY_TYPE: &str = r#"
    struct Data { float4 value; };
    [[vk::binding(0, 0)]] SamplerState nearest;
    [[vk::binding(1, 0)]] Texture2D sampled[3];
    [[vk::binding(2, 0)]] RWTexture2D<float4> storage;
    [[vk::binding(3, 0)]] Buffer<float4> texels;
    [[vk::binding(4, 0)]] RWBuffer<float4> written_texels;
    [[vk::binding(0, 1)]] ConstantBuffer<Data> uniforms[2];
    [[vk::binding(7, 1)]] StructuredBuffer<Data> elements;
    [[vk::binding(8, 1)]] [[vk::input_attachment_index(0)]] SubpassInput attachment;
    [[vk::binding(9, 1)]] RaytracingAccelerationStructure scene;
    [[vk::binding(0, 2)]] [[vk::combinedImageSampler]] Texture2D combined;
    [[vk::binding(0, 2)]] [[vk::combinedImageSampler]] SamplerState combined_sampler;
    [[vk::binding(0, 3)]] Texture2D unbounded[];
    [[vk::binding(0, 4)]] Texture2D unused;
    float4 ps_main(float2 uv : UV) : SV_Target {
        RayQuery<RAY_FLAG_NONE> query;
        query.TraceRayInline(scene, 0, 0xff, (RayDesc)0);
        storage[uint2(uv)] = written_texels[0] = texels[0] + query.Proceed();
        return sampled[1].Sample(nearest, uv) + uniforms[1].value + elements[0].value
            + attachment.SubpassLoad() + combined.Sample(combined_sampler, uv)
            + unbounded[2][uint2(uv)];
    }"#;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Binding {
    set: u64,
    binding: u64,
    /// The `VkDescriptorType` in lower case.
    kind: String,
    /// `None` for an array without a size.
    count: Option<u64>,
    name: String,
}

/// `None` if rspirv-reflect refuses the module or panics on it.
fn their_bindings(spirv: &[u8]) -> Option<BTreeSet<Binding>> {
    let sets = catch_unwind(|| Reflection::new_from_spirv(spirv)?.get_descriptor_sets());
    let mut found = BTreeSet::new();
    for (set, bindings) in sets.ok()?.ok()? {
        found.extend(bindings.into_iter().map(|(binding, info)| Binding {
            set: set.into(),
            binding: binding.into(),
            kind: format!("{:?}", info.ty).to_lowercase().replace("_khr", ""),
            count: match info.binding_count {
                BindingCount::One => Some(1),
                BindingCount::StaticSized(count) => Some(count as u64),
                BindingCount::Unbounded => None,
            },
            name: info.name,
        }));
    }
    Some(found)
}

/// Returns the bindings that the module's entry points use, or the first difference from `theirs`.
/// pushgraph reports only the name of an unused binding, so only that is compared.
fn compare(spirv: &[u8], theirs: &BTreeSet<Binding>) -> Result<Vec<Binding>, String> {
    let report = report(Shader::spirv("module", spirv.to_vec())).unwrap();
    let mut compared = Vec::new();
    for entry in report["entry_points"].as_array().unwrap() {
        let mut unmatched = theirs.clone();
        for binding in entry["bindings"].as_array().unwrap() {
            let ours = Binding {
                set: binding["set"].as_u64().unwrap(),
                binding: binding["binding"].as_u64().unwrap(),
                kind: binding["type"].as_str().unwrap().to_owned(),
                count: binding["count"].as_u64(),
                name: binding["name"].as_str().unwrap().to_owned(),
            };
            if !unmatched.remove(&ours) {
                return Err(format!("{ours:?} is not among {theirs:#?}"));
            }
            compared.push(ours);
        }
        let unused = entry["unused_bindings"].as_array().unwrap();
        if let Some(missed) = unmatched
            .iter()
            .find(|other| !unused.contains(&other.name.as_str().into()))
        {
            return Err(format!("{missed:?} was not reflected"));
        }
    }
    Ok(compared)
}

/// The modules in a `.baked` file. Each starts with SPIR-V's magic number, after its length.
fn baked_modules(path: &Path) -> Vec<Vec<u8>> {
    let bytes = std::fs::read(path).unwrap();
    let mut rest = &bytes[..];
    let mut modules = Vec::new();
    while let Some(start) = rest.windows(4).position(|word| word == [3, 2, 0x23, 7]) {
        let length = u32::from_le_bytes(rest[start - 4..start].try_into().unwrap());
        let (module, after) = rest[start..].split_at(length as usize);
        modules.push(with_distinct_bindings(&without_globals(module)));
        rest = after;
    }
    assert!(!modules.is_empty(), "{}", path.display());
    modules
}

/// rspirv-reflect panics where two variables have one binding, as `t0` and `s0` do. So each `Binding`
/// decoration gets a number of its own.
fn with_distinct_bindings(module: &[u8]) -> Vec<u8> {
    const HEADER_WORDS: usize = 5;
    const OP_DECORATE: u32 = 71;
    const BINDING: u32 = 33;
    let (words, _) = module.as_chunks();
    let mut words = Vec::from_iter(words.iter().map(|&word| u32::from_le_bytes(word)));
    let mut at = HEADER_WORDS;
    let mut numbers = 100..;
    while at < words.len() {
        if words[at] & 0xffff == OP_DECORATE && words[at + 2] == BINDING {
            words[at + 3] = numbers.next().unwrap();
        }
        at += (words[at] >> 16) as usize;
    }
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

/// rspirv-reflect refuses a block that is called `$Globals`, so the block gets another name.
fn without_globals(module: &[u8]) -> Vec<u8> {
    let mut module = module.to_vec();
    for at in 0..module.len() {
        if module[at..].starts_with(b"$Globals") {
            module[at] = b'_';
        }
    }
    module
}

/// DXC's output for each entry point, before pushgraph rewrites it.
fn compile(hlsl: &[u8]) -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    bake(write(folder.path(), "source.hlsl", hlsl)).unwrap();
    baked_modules(&folder.path().join("source.hlsl.baked"))
}

/// The modules of the tests' shader files and of all baked shaders, each with its file's name.
fn all_modules() -> Vec<(String, Vec<u8>)> {
    let mut all = Vec::new();
    let mut add = |name: &str, modules: Vec<Vec<u8>>| {
        all.extend(modules.into_iter().map(|module| (name.to_owned(), module)));
    };
    add("EVERY_TYPE", compile(EVERY_TYPE.as_bytes()));
    for name in ASSEMBLY {
        add(name, vec![assemble_bytes(&assembly(name))]);
    }
    for path in cases::all() {
        add(
            &path.to_string_lossy(),
            compile(&std::fs::read(&path).unwrap()),
        );
    }
    for folder in ["baked", "../../../shaders/hlsl"] {
        for file in beside(folder).read_dir().unwrap() {
            let path = file.unwrap().path();
            if path.extension() == Some("baked".as_ref()) {
                add(&path.to_string_lossy(), baked_modules(&path));
            }
        }
    }
    all
}

#[test]
fn bindings_agree_with_rspirv_reflect_wherever_it_succeeds() {
    let mut modules = 0;
    let mut bindings = Vec::new();
    for (name, spirv) in all_modules() {
        let Some(theirs) = their_bindings(&spirv) else {
            println!("rspirv-reflect cannot reflect {name}");
            continue;
        };
        modules += 1;
        bindings.extend(compare(&spirv, &theirs).unwrap_or_else(|cause| panic!("{name}: {cause}")));
    }
    println!("compared {} bindings in {modules} modules", bindings.len());
    assert!(modules >= 30 && bindings.len() >= 100);
    let kinds = BTreeSet::from_iter(bindings.iter().map(|binding| &binding.kind));
    assert_eq!(kinds.len(), 10, "{kinds:?}");
}

#[test]
fn the_comparison_notices_each_kind_of_difference() {
    let spirv = compile(EVERY_TYPE.as_bytes()).remove(0);
    let theirs = their_bindings(&spirv).unwrap();
    assert_eq!(compare(&spirv, &theirs).unwrap().len(), 11);

    let changes: [fn(&mut Binding); 5] = [
        |binding| binding.set = 9,
        |binding| binding.binding = 9,
        |binding| binding.kind = "storage_image".to_owned(),
        |binding| binding.count = None,
        |binding| binding.name = "other".to_owned(),
    ];
    for change in changes {
        let mut wrong = theirs.clone();
        let mut first = wrong.pop_first().unwrap();
        change(&mut first);
        wrong.insert(first);
        assert!(
            compare(&spirv, &wrong)
                .unwrap_err()
                .contains("is not among")
        );
    }

    let mut extra = theirs.first().unwrap().clone();
    extra.name = "extra".to_owned();
    let mut more = theirs;
    more.insert(extra);
    assert!(
        compare(&spirv, &more)
            .unwrap_err()
            .contains("was not reflected")
    );
}
