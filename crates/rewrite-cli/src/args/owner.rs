//! The value of `--owner`, and looking up its names.
//!
//! A static binary cannot load the C library's name services. So names are looked up in the two
//! files that every container has, and the system is asked only about those that are not there.

use std::fs;

use crate::plan::Owner;
use crate::sys;

/// Parses `USER`, `USER:GROUP` or `:GROUP`.
pub fn parse(text: &str) -> Result<Owner, String> {
    let (user, group) = text.split_once(':').unwrap_or((text, ""));
    if text.is_empty() || text.ends_with(':') || group.contains(':') {
        return Err("expected USER, USER:GROUP or :GROUP, by name or by number".into());
    }
    Ok(Owner { user: id_of(user, "user", "passwd")?, group: id_of(group, "group", "group")? })
}

/// `None` for an empty name, which leaves that part as it is. `what` is the word for the message.
fn id_of(name: &str, what: &str, database: &str) -> Result<Option<u32>, String> {
    if name.is_empty() {
        return Ok(None);
    }
    let is_a_number = name.bytes().all(|byte| byte.is_ascii_digit());
    let id = if is_a_number { name.parse().ok() } else { look_up(name, database) };
    match id {
        // To the system, the highest id means "leave it as it is".
        None | Some(u32::MAX) => Err(format!("there is no such {what}")),
        Some(id) => Ok(Some(id)),
    }
}

fn look_up(name: &str, database: &str) -> Option<u32> {
    // A file that cannot be read has no names, and the system may still know this one.
    let lines = fs::read(format!("/etc/{database}")).unwrap_or_default();
    find(name, &lines).or_else(|| find(name, &sys::accounts::look_up(database, name)?))
}

/// Both databases have lines that start with `name:password:id`.
fn find(name: &str, lines: &[u8]) -> Option<u32> {
    String::from_utf8_lossy(lines).lines().find_map(|line| {
        line.strip_prefix(name)?.strip_prefix(':')?.split(':').nth(1)?.parse().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn a_name_matches_a_whole_field_of_a_whole_line() {
        let lines = b"# www:x:1\nwww-data:x:33:34:\xff:/:\nbroken\nwww:*:77:78::/:\nwww:x:79:\n";
        let found = ["www", "www-data", "data", "broken", "x"].map(|name| find(name, lines));
        assert_eq!(found, [Some(77), Some(33), None, None, None]);
    }
}
