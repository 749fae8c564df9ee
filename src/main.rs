//! The `ehmm` command.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

/// The system's allocator, which ends the process with a message where Rust would abort it.
struct Explained;

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        // Nothing here allocates.
        _ = std::io::stderr().write_all(
            b"error: out of memory; raise its limit (`ulimit -v`, or the job's), lower --threads, or use less data, \
              and run the same command to resume\n",
        );
        signal_hook::low_level::exit(1);
    }
    block
}

// SAFETY: each method passes its arguments unchanged to `System`, and returns its result or does not return.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Explained {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Explained = Explained;

fn main() -> std::process::ExitCode {
    ehmm::command_line(std::env::args_os())
}
