//! `driver WAY FILE... --from INPUT` gives each FILE the content of INPUT, in a way that only the library has.
//!
//! If the variable `SOURCE` names a finished file, that is installed as the first FILE.
//!
//! It reports as the command line does, so that the proof can judge both alike.

use std::ffi::OsString;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::process::ExitCode;

use rewrite_core::{Options, Outcome, Result};

fn source() -> Option<OsString> {
    std::env::var_os("SOURCE")
}

fn commit(way: &str, path: &Path, content: &[u8]) -> Result<Outcome> {
    let options = Options::new().create_mode(0o600);
    match way {
        "install" => options.install(source().unwrap(), path),
        "create_new" => options.create_new(true).write(path, content),
        "overwrite" => options.overwrite(true).write(path, content),
        "replace_symlink" => options.replace_symlink(true).write(path, content),
        "file" => options.rewrite(path, |_, draft| {
            // As an archive is written: the body first, then the header, and then the end is cut.
            let (header, body) = content.split_at(100);
            draft.seek(SeekFrom::Start(100))?;
            draft.write_all(body)?;
            draft.write_all(b"too much")?;
            let mut file = draft.file()?;
            file.rewind()?;
            file.write_all(header)?;
            Ok(file.set_len(content.len() as u64)?)
        }),
        _ => panic!("there is no way named {way}"),
    }
}

/// A file that is named `removed` is removed.
fn commit_together(paths: &[String], content: &[u8]) -> Result<Vec<Outcome>> {
    let options = Options::new().create_mode(0o600);
    let mut transaction = options.transaction(paths)?;
    let mut source = source();
    for path in paths {
        if let Some(source) = source.take() {
            let staged = transaction.open(path, &options)?.stage_file(source)?;
            transaction.add(staged)?;
        } else if path.ends_with("/removed") {
            transaction.remove(path)?;
        } else {
            transaction.write(path, content)?;
        }
    }
    transaction.commit()
}

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().collect();
    let [_, way, paths @ .., _, input] = &args[..] else { panic!("too few arguments") };
    let content = std::fs::read(input).unwrap();
    let result = match &way[..] {
        "transaction" => commit_together(paths, &content),
        _ => commit(way, paths[0].as_ref(), &content).map(|outcome| vec![outcome]),
    };
    match result {
        Ok(outcomes) => {
            for outcome in outcomes {
                for warning in outcome.warnings() {
                    eprintln!("rewrite: {}: warning: {warning}", outcome.path().display());
                }
            }
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("rewrite: {error}");
            ExitCode::from(if error.file_changed() { 123 } else { 125 })
        }
    }
}
