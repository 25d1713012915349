//! A relay on loopback that stands for a server without some of today's SQL.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use bstr::ByteSlice;

use super::slow_link::SlowLink;
use super::{Database, server};

/// The URL of the database behind a relay that misspells these words in what the client sends.
pub fn without(database: &Database, words: &'static [&'static str]) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!(
        "mysql://root@{}/{}",
        listener.local_addr().unwrap(),
        database.name
    );
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut upstream = UnixStream::connect(server("socket")).unwrap();
            let (mut answers, mut back) =
                (upstream.try_clone().unwrap(), client.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut answers, &mut back));
            std::thread::spawn(move || {
                let mut buffer = vec![0; 1 << 20];
                while let Ok(count @ 1..) = client.read(&mut buffer) {
                    let misspell =
                        |sent: Vec<u8>, word: &&str| sent.replace(word, format!("X{}", &word[1..]));
                    let _ =
                        upstream.write_all(&words.iter().fold(buffer[..count].to_vec(), misspell));
                }
                upstream.shutdown(Shutdown::Both)
            });
        }
    });
    url
}

/// The URL of the database behind a slow link, and the count of the bytes that the server sent.
pub fn far_away(database: &Database) -> (String, Arc<AtomicUsize>) {
    let link = SlowLink::to(server("socket"));
    (
        format!("mysql://root@127.0.0.1:{}/{}", link.port, database.name),
        link.received,
    )
}
