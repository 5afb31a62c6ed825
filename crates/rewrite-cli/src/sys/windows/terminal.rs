//! The user's console, for questions and editors.
//!
//! It is opened by its special names, so it can be reached while our own streams are pipes or files.
//! Its modes can be saved and put back, since a program that is killed may leave them changed.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::System::Console::{
    CONSOLE_MODE, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT, ENABLE_VIRTUAL_TERMINAL_PROCESSING,
    GetConsoleMode, SetConsoleMode,
};

/// The console, whatever our own streams are.
#[derive(Debug)]
pub struct Terminal {
    keyboard: File,
    screen: File,
}

/// How a console treats what is typed and shown.
#[derive(Debug)]
pub struct Modes {
    keyboard: CONSOLE_MODE,
    screen: CONSOLE_MODE,
}

fn mode_of(console: &File) -> Option<CONSOLE_MODE> {
    let mut mode = 0;
    // SAFETY: the handle is open, and `mode` outlives the call.
    let succeeded = unsafe { GetConsoleMode(console.as_raw_handle(), &mut mode) } != 0;
    if succeeded { Some(mode) } else { None }
}

/// Tells whether the console took the mode.
fn set_mode(console: &File, mode: CONSOLE_MODE) -> bool {
    // SAFETY: the handle is open.
    unsafe { SetConsoleMode(console.as_raw_handle(), mode) != 0 }
}

impl Terminal {
    /// Whether this process has a console.
    pub fn exists() -> bool {
        Self::open().is_ok()
    }

    /// Fails if this process has no console.
    pub fn open() -> io::Result<Self> {
        let open = |name| File::options().read(true).write(true).open(name);
        Ok(Self { keyboard: open("CONIN$")?, screen: open("CONOUT$")? })
    }

    /// A handle from which to read what is typed.
    pub fn input(&self) -> io::Result<File> {
        self.keyboard.try_clone()
    }

    /// A handle that writes to the screen.
    pub fn output(&self) -> io::Result<File> {
        self.screen.try_clone()
    }

    pub fn modes(&self) -> Option<Modes> {
        Some(Modes { keyboard: mode_of(&self.keyboard)?, screen: mode_of(&self.screen)? })
    }

    /// Puts saved modes back.
    pub fn set_modes(&self, modes: &Modes) {
        // They fail only if the console is gone.
        set_mode(&self.keyboard, modes.keyboard);
        set_mode(&self.screen, modes.screen);
    }
}

impl Modes {
    /// Whether the change from these modes to `other` looks like the work of a pager. That turns line
    /// editing off when it starts and on when it ends, but unlike an editor it leaves Ctrl-C alone.
    pub fn differ_as_by_a_pager(&self, other: &Self) -> bool {
        let changed = self.keyboard ^ other.keyboard;
        changed & ENABLE_LINE_INPUT != 0 && changed & ENABLE_PROCESSED_INPUT == 0
    }
}

/// Whether stdout or stderr may go into a pipe.
pub fn has_piped_output() -> bool {
    !io::stdout().is_terminal() || !io::stderr().is_terminal()
}

/// Asks the console to act on escape sequences, and tells whether it does.
pub fn enable_colours() -> bool {
    let Ok(Terminal { screen, .. }) = Terminal::open() else {
        return false;
    };
    match mode_of(&screen) {
        Some(mode) => set_mode(&screen, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING),
        None => false,
    }
}
