//! An id is valid only in the pool that made it, and in the clones that have its item.

use pushgraph::{Format, ImageDesc};
use pushgraph_engine::glam::{Mat4, Vec3};
use pushgraph_engine::*;

use crate::file::{GltfFile, SQUARE_PIXELS};
use crate::logged::assert_warns;
use crate::rig::{rig, unlit, wall};

#[test]
fn a_model_in_another_scene_than_its_own_never_draws_the_meshes_of_that_one() {
    let mut rig = rig();
    let (model, first) = rig.spawn(&GltfFile::square());
    let own = rig.scene.clone();
    rig.clear();
    let other = rig.add(&wall(0.5), unlit(Vec3::ONE), Vec3::X * 9.0);
    model.spawn(&mut rig.scene, Mat4::IDENTITY);
    let shots = assert_warns(&["Id<Mesh> of another scene"], || {
        [rig.shoot(), rig.shoot()]
    });
    assert_eq!(shots.map(|shot| shot.covered()), [0, 0]);
    assert_warns(&["Id<Instance> of another scene"], || {
        model.update(&mut rig.scene, &first)
    });
    first.remove(&mut rig.scene);
    assert_eq!(rig.scene.instances[other].transform.w_axis.x, 9.0);
    rig.scene = own;
    assert_eq!(rig.shoot().covered(), SQUARE_PIXELS);
}

#[test]
fn a_material_or_texture_of_another_scene_is_ignored_and_only_that_warns() {
    let mut rig = rig();
    let desc = ImageDesc::new([1, 1], Format::R8G8B8A8_UNORM);
    let black = rig.gpu.texture("black", desc, &[0u32]).unwrap();
    let mut other = Scene::default();
    rig.scene.textures.add(black.clone());
    let square = rig.add(&wall(1.0), unlit(Vec3::ONE), Vec3::ZERO);
    rig.material(square).base_color_map = Some(Map::new(other.textures.add(black)));
    let shot = assert_warns(&["Id<Texture>"], || rig.shoot());
    assert_eq!(shot.covered(), SQUARE_PIXELS);
    rig.scene.materials.clear();
    assert_warns(&[], || rig.shoot());
    rig.scene.materials.add(unlit(Vec3::ONE));
    rig.scene.instances[square].material = other.materials.add(unlit(Vec3::ONE));
    assert_eq!(assert_warns(&["Id<Material>"], || rig.shoot()).covered(), 0);
}

#[test]
fn a_clone_shares_only_the_ids_that_it_was_made_with() {
    let mut pool = Pool::default();
    let shared = pool.add("shared");
    let mut clone = pool.clone();
    let mut other = Pool::default();
    other.add("other");
    let of_pool = pool.add("pool");
    let of_clone = clone.add("clone");
    assert_eq!(clone.get(shared), Some(&"shared"));
    assert_eq!([pool.get(of_clone), clone.get(of_pool)], [None, None]);
    assert_eq!(other.get_mut(shared), None);
    assert_eq!(other.remove(shared), None);
    assert_eq!(other.get(Id::default()), None);
    assert_eq!(other.len(), 1);
}

#[test]
fn a_pool_reuses_its_places_as_slotmap_does_and_never_an_id() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut pool = Pool::default();
    let mut reference = slotmap::SlotMap::new();
    let mut ids = Vec::new();
    for step in 0..400 {
        if step % 97 == 96 {
            pool.clear();
            reference.clear();
        } else if random.bool() || ids.is_empty() {
            ids.push((pool.add(step), reference.insert(step)));
        } else {
            let (id, key) = ids[random.usize(ids.len().saturating_sub(20)..ids.len())];
            assert_eq!(pool.remove(id), reference.remove(key));
        }
        assert!(pool.values().eq(reference.values()));
        assert_eq!(pool.len(), reference.len());
    }
    assert!(
        ids.iter()
            .all(|&(id, key)| pool.get(id) == reference.get(key))
    );
}
