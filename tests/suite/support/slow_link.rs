//! A relay on loopback with 100 Mbit/s and a round trip of 2 ms, shared by all its connections.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

const ONE_WAY: Duration = Duration::from_millis(1);
const ONE_BYTE: Duration = Duration::from_nanos(80);

pub struct SlowLink {
    pub port: u16,
    /// How many bytes the server has sent.
    pub received: Arc<AtomicUsize>,
}

#[derive(Clone)]
struct Direction {
    free_at: Arc<Mutex<Instant>>,
    bytes: Arc<AtomicUsize>,
}

impl Direction {
    fn new() -> Self {
        Self {
            free_at: Arc::new(Mutex::new(Instant::now())),
            bytes: Arc::default(),
        }
    }

    fn carry(self, mut from: impl Read + Send + 'static, mut to: impl Write) {
        let (send, packets) = mpsc::sync_channel(8);
        thread::spawn(move || {
            let mut buffer = vec![0; 32 << 10];
            while let Ok(count @ 1..) = from.read(&mut buffer) {
                self.bytes.fetch_add(count, Ordering::Relaxed);
                let arrival = {
                    let mut free_at = self.free_at.lock().unwrap();
                    *free_at = Instant::now().max(*free_at) + ONE_BYTE * count as u32;
                    *free_at + ONE_WAY
                };
                if send.send((arrival, buffer[..count].to_vec())).is_err() {
                    return;
                }
            }
        });
        for (arrival, packet) in packets {
            thread::sleep(arrival.saturating_duration_since(Instant::now()));
            if to.write_all(&packet).is_err() {
                return;
            }
        }
    }
}

impl SlowLink {
    pub fn to(socket: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let up = Direction::new();
        let down = Direction::new();
        let link = Self {
            port: listener.local_addr().unwrap().port(),
            received: down.bytes.clone(),
        };
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                client.set_nodelay(true).unwrap();

                let server = UnixStream::connect(&socket).unwrap();
                let answers = server.try_clone().unwrap();
                let requests = client.try_clone().unwrap();
                let up = up.clone();
                thread::spawn(move || {
                    up.carry(requests, &server);
                    server.shutdown(Shutdown::Both)
                });
                let down = down.clone();
                thread::spawn(move || {
                    down.carry(answers, &client);
                    client.shutdown(Shutdown::Both)
                });
            }
        });
        link
    }
}
