//! For any old content, new content and series of writes, seeks and changes of length,
//! the file ends as the new content, and "unchanged" is reported exactly when the two are equal.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};

use fastrand::Rng;
use rewrite_core::{Change, Draft, KeepInode, Options, Reader};
use rewrite_testkit::{Folder, backdate, modified};

const SEEDS: u64 = 500;

/// Mostly within two bytes of where a buffer or a chunk ends.
fn size(rng: &mut Rng) -> usize {
    let edge: usize = rng.choice([0, 0, 4, 32, 64, 128, 256]).unwrap() << 10;
    match rng.u8(..4) {
        0 => rng.usize(..=edge + 100),
        _ => (edge + rng.usize(..5)).saturating_sub(2),
    }
}

/// Sometimes all zeroes, which is also what a hole or a stale buffer would give.
fn bytes(rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; size(rng)];
    if rng.u8(..5) > 0 {
        rng.fill(&mut bytes);
    }
    bytes
}

fn related_to(old: &[u8], rng: &mut Rng) -> Vec<u8> {
    let cut = size(rng).min(old.len());
    match rng.u8(..6) {
        0 => old.to_vec(),
        1 => old[..cut].to_vec(),
        2 => [old, &bytes(rng)].concat(),
        3 => [&old[..cut], &bytes(rng)].concat(),
        4 if cut > 0 => [&old[..cut - 1], &[!old[cut - 1]], &old[cut..]].concat(),
        _ => bytes(rng),
    }
}

fn write_in_pieces(draft: &mut Draft, mut rest: &[u8], rng: &mut Rng) {
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(size(rng).min(rest.len()));
        match rng.u8(..4) {
            0 => draft.copy_from(piece).unwrap(),
            1 => draft.write_all(piece).and_then(|()| draft.flush()).unwrap(),
            _ => draft.write_all(piece).unwrap(),
        }
    }
}

/// Does the same to the draft and to `model`, which stands for a plain file.
fn wander(draft: &mut Draft, model: &mut Cursor<Vec<u8>>, old: &[u8], rng: &mut Rng) {
    for _ in 0..rng.u8(1..6) {
        let (place, len) = (size(rng) as i64, model.get_ref().len() as i64);
        let seek = match rng.u8(..4) {
            0 => SeekFrom::Start(place as u64),
            1 => SeekFrom::End(place - len),
            2 => SeekFrom::Current(place - model.position() as i64),
            _ => SeekFrom::Current(0),
        };
        assert_eq!(draft.seek(seek).unwrap(), model.seek(seek).unwrap());
        // Unlike a file, the model would grow on an empty write past its end.
        let piece = [bytes(rng), vec![rng.u8(..)]].concat();
        match rng.u8(..3) {
            0 => set_len(draft, model, size(rng)),
            1 => draft.file().unwrap().write_all(&piece).and(model.write_all(&piece)).unwrap(),
            _ => draft.write_all(&piece).and(model.write_all(&piece)).unwrap(),
        }
    }
    // A detour that ends at the old content is no change.
    if rng.u8(..4) == 0 {
        draft.rewind().and(model.rewind()).unwrap();
        draft.write_all(old).and(model.write_all(old)).unwrap();
        set_len(draft, model, old.len());
    }
}

fn set_len(draft: &mut Draft, model: &mut Cursor<Vec<u8>>, len: usize) {
    draft.file().unwrap().set_len(len as u64).unwrap();
    model.get_mut().resize(len, 0);
}

fn all_of(reader: rewrite_core::Result<Reader>) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.unwrap().read_to_end(&mut bytes).unwrap();
    bytes
}

fn holds_for_every_seed(append: bool, keep_inode: KeepInode) {
    let options = Options::new().sync(false).append(append).keep_inode(keep_inode);
    let mut seen = std::collections::HashSet::new();
    for seed in 0..SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let old = if rng.u8(..10) > 0 { Some(bytes(rng)) } else { None };
        let start = old.as_deref().unwrap_or_default();
        let written = related_to(start, rng);
        let folder = Folder::empty();
        let before = old.as_ref().map(|old| backdate(&folder.write("f", old)));
        let mut draft = options.open(folder.join("f")).unwrap();
        write_in_pieces(&mut draft, &written, rng);
        let mut model = Cursor::new(Vec::new());
        model.write_all(&[if append { start } else { &[] }, &written].concat()).unwrap();
        let wanders = rng.bool();
        if wanders {
            wander(&mut draft, &mut model, start, rng);
        }
        let new = model.into_inner();
        let change = match &old {
            None => Change::Created,
            Some(old) if *old == new => Change::Unchanged,
            Some(_) => Change::Replaced,
        };
        seen.insert((change, wanders));

        let staged = draft.stage().unwrap();
        assert!(all_of(staged.old_content()) == start, "seed {seed}");
        assert!(all_of(staged.new_content()) == new, "seed {seed}");
        assert_eq!(staged.commit().unwrap().change(), change, "seed {seed}");

        assert!(folder.bytes("f") == new, "seed {seed}");
        assert_eq!(folder.names(), ["f"], "seed {seed}");
        let is_untouched = before == Some(modified(&folder.join("f")));
        assert_eq!(is_untouched, change == Change::Unchanged, "seed {seed}");
    }
    assert_eq!(seen.len(), 6);
}

#[test]
fn replacing() {
    holds_for_every_seed(false, KeepInode::Never);
}

#[test]
fn appending() {
    holds_for_every_seed(true, KeepInode::Never);
}

#[test]
fn replacing_through_the_inode() {
    holds_for_every_seed(false, KeepInode::Always);
}

#[test]
fn appending_through_the_inode() {
    holds_for_every_seed(true, KeepInode::Always);
}

/// Long copies go in strides of 8 MiB.
#[test]
fn a_difference_on_either_side_of_a_stride() {
    let mut content = vec![0; (8 << 20) + 2];
    Rng::with_seed(0).fill(&mut content);
    let folder = Folder::with("f", &content);
    for keep_inode in [KeepInode::Never, KeepInode::Always] {
        for offset in [0, (8 << 20) - 1, 8 << 20, (8 << 20) + 1] {
            content[offset] ^= 1;
            let options = Options::new().sync(false).keep_inode(keep_inode);
            assert!(options.write(folder.join("f"), &content).unwrap().changed());
            assert!(folder.bytes("f") == content, "{keep_inode:?} at {offset}");
        }
    }
}
