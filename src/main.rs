fn main() -> std::process::ExitCode {
    wpmend::run(std::env::args_os())
}
