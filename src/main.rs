/// A run makes millions of small, short-lived values, on which the system's allocator is slow.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    wpmend::run(std::env::args_os())
}
