//! Windows.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use windows_sys::Win32::Foundation::{STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::{
    CONSOLE_MODE, CTRL_BREAK_EVENT, CTRL_C_EVENT, ENABLE_VIRTUAL_TERMINAL_PROCESSING,
    GetConsoleMode, SetConsoleCtrlHandler, SetConsoleMode,
};
use windows_sys::core::BOOL;

use super::{Interruptible, on_signal};

/// Windows has no signals, so these are only labels, with the numbers that they have elsewhere.
pub const BROKEN_PIPE: i32 = 13;
const INTERRUPT: i32 = 2;

pub const DEFAULT_EDITOR: &str = "notepad";

pub fn see_children_exit() {}

extern "system" fn on_console_event(event: u32) -> BOOL {
    on_signal(INTERRUPT, event == CTRL_C_EVENT);
    if ![CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event) {
        // The window is closing, and we are ended when this returns. The main thread exits sooner.
        std::thread::sleep(Duration::from_secs(30));
    }
    TRUE
}

pub fn catch_signals() -> io::Result<()> {
    // SAFETY: the handler is a function, and may run on any thread.
    match unsafe { SetConsoleCtrlHandler(Some(on_console_event), TRUE) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

pub fn die_of(signal: i32) -> ! {
    std::process::exit(if signal == INTERRUPT { STATUS_CONTROL_C_EXIT } else { 128 + signal })
}

pub fn shell_status(status: ExitStatus) -> Option<i32> {
    status.code()
}

/// Ctrl-C ends a read of the console, and the producer of a pipe.
impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

pub fn write_stdout(bytes: &[u8]) -> io::Result<usize> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map(|()| bytes.len())
}

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

pub fn stdin_is_null() -> bool {
    !io::stdin().is_terminal() && stdin().and_then(|stdin| stdin.metadata()).is_err()
}

/// The console, whatever our own streams are.
#[derive(Debug)]
pub struct Terminal {
    keyboard: File,
    screen: File,
}

/// Puts the console's modes back on drop, which an editor that was killed cannot.
#[derive(Debug)]
pub struct SavedSettings<'a>([(&'a File, Option<CONSOLE_MODE>); 2]);

fn mode_of(console: &File) -> Option<CONSOLE_MODE> {
    let mut mode = 0;
    // SAFETY: the handle is open, and `mode` outlives the call.
    (unsafe { GetConsoleMode(console.as_raw_handle(), &mut mode) } != 0).then_some(mode)
}

fn set_mode(console: &File, mode: CONSOLE_MODE) -> bool {
    // SAFETY: the handle is open.
    unsafe { SetConsoleMode(console.as_raw_handle(), mode) != 0 }
}

impl Terminal {
    pub fn open() -> io::Result<Self> {
        let open = |name| File::options().read(true).write(true).open(name);
        Ok(Self { keyboard: open("CONIN$")?, screen: open("CONOUT$")? })
    }

    pub fn input(&self) -> io::Result<File> {
        self.keyboard.try_clone()
    }

    pub fn output(&self) -> io::Result<File> {
        self.screen.try_clone()
    }

    pub fn save_settings(&self) -> SavedSettings<'_> {
        SavedSettings([&self.keyboard, &self.screen].map(|console| (console, mode_of(console))))
    }
}

impl Drop for SavedSettings<'_> {
    fn drop(&mut self) {
        for (console, mode) in self.0 {
            if let Some(mode) = mode {
                set_mode(console, mode);
            }
        }
    }
}

pub fn enable_colours() -> bool {
    Terminal::open().is_ok_and(|Terminal { screen, .. }| {
        mode_of(&screen)
            .is_some_and(|mode| set_mode(&screen, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING))
    })
}

pub fn is_program(path: &Path) -> bool {
    path.is_file()
}

/// Splits `line` at spaces outside double quotes. `cmd.exe` would also read the path that follows.
pub fn command_line(line: &OsStr) -> (OsString, Vec<OsString>) {
    let mut is_quoted = false;
    let line = line.to_string_lossy();
    let words = line.split(|character| {
        is_quoted ^= character == '"';
        character == ' ' && !is_quoted
    });
    let mut words =
        words.filter(|word| !word.is_empty()).map(|word| OsString::from(word.replace('"', "")));
    let name = words.next().unwrap_or_default();
    // `Command` looks only for an .exe, but `code` is a .cmd.
    let script = Path::new(&name).with_extension("cmd");
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path)
        .map(|folder| folder.join(&script))
        .find(|script| script.is_file());
    (
        found
            .filter(|_| Path::new(&name).extension().is_none())
            .map_or(name, PathBuf::into_os_string),
        words.collect(),
    )
}

/// `None` if the system cannot have such a name.
pub fn os_string(bytes: &[u8]) -> Option<OsString> {
    std::str::from_utf8(bytes).ok().map(OsString::from)
}

/// No shell does it here. A pattern that matches nothing stays, and is reported as missing.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    let pattern =
        file.to_str().filter(|file| file.trim_start_matches(r"\\?\").contains(['*', '?']));
    // Brackets are ordinary in names, and a leading dot hides our own temporary files.
    let options = glob::MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let matches =
        pattern.and_then(|pattern| glob::glob_with(&pattern.replace('[', "[[]"), options).ok());
    // A folder that cannot be read is passed on, to be reported.
    let paths = matches
        .into_iter()
        .flatten()
        .map(|found| found.unwrap_or_else(|error| error.path().to_owned()));
    Some(paths.collect::<Vec<_>>())
        .filter(|paths| !paths.is_empty())
        .unwrap_or_else(|| vec![file.into()])
}
