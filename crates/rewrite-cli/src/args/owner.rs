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

fn id_of(name: &str, what: &str, database: &str) -> Result<Option<u32>, String> {
    if name.is_empty() {
        return Ok(None);
    }
    let id = if name.bytes().all(|byte| byte.is_ascii_digit()) {
        name.parse().ok()
    } else {
        let in_file = fs::read(format!("/etc/{database}")).ok().and_then(|all| find(name, &all));
        in_file.or_else(|| find(name, &sys::accounts::look_up(database, name)?))
    };
    // To the system, the highest id means "leave it as it is".
    id.filter(|id| *id != u32::MAX).map(Some).ok_or_else(|| format!("there is no such {what}"))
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
