//! A wrong password. The mock has no logins, so a few lines stand in for a broker that refuses all.

use std::time::Duration;

use purvey::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::checks::assert_says;

const PASSWORD: &str = "open-sesame";

const SASL_HANDSHAKE: i16 = 17;
const API_VERSIONS: i16 = 18;
const SASL_AUTHENTICATE: i16 = 36;
const UNSUPPORTED_VERSION: i16 = 35;
const SASL_AUTHENTICATION_FAILED: i16 = 58;

fn shorts(numbers: &[i16]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_be_bytes()).collect()
}

fn text(text: &str) -> Vec<u8> {
    [&shorts(&[text.len() as i16]), text.as_bytes()].concat()
}

async fn refuse(mut client: TcpStream) -> std::io::Result<()> {
    loop {
        let mut request = vec![0; client.read_u32().await? as usize];
        client.read_exact(&mut request).await?;
        let [kind, version] = [0, 2].map(|at| i16::from_be_bytes([request[at], request[at + 1]]));
        // A count, and the length of some bytes, takes two shorts.
        let answer = match (kind, version) {
            (API_VERSIONS, 0) => shorts(&[0, 0, 3, 17, 0, 1, 18, 0, 0, 36, 0, 0]),
            (API_VERSIONS, _) => shorts(&[UNSUPPORTED_VERSION, 0, 1, 18, 0, 0]),
            (SASL_HANDSHAKE, _) => [shorts(&[0, 0, 1]), text("PLAIN")].concat(),
            (SASL_AUTHENTICATE, _) => {
                let message = text(&format!("Invalid password {PASSWORD}"));
                [shorts(&[SASL_AUTHENTICATION_FAILED]), message, shorts(&[0, 0])].concat()
            }
            _ => return Ok(()),
        };
        let size = (answer.len() as u32 + 4).to_be_bytes();
        client.write_all(&[&size, &request[4..8], &answer].concat()).await?;
    }
}

#[tokio::test]
async fn a_wrong_password_is_an_error_that_does_not_show_it() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(refuse(client));
        }
    });
    let long = Duration::from_secs(600);
    let mut kafka = Kafka::new(&address, ["clicks"]).bounded().timeout(long);
    let mut writer = WriteKafka::new(&address, "clicks").timeout(long);
    let login = [
        ("security.protocol", "sasl_plaintext"),
        ("sasl.mechanism", "PLAIN"),
        ("sasl.username", "shop"),
        ("sasl.password", PASSWORD),
    ];
    for (name, value) in login {
        (kafka, writer) = (kafka.property(name, value), writer.property(name, value));
    }
    let (session, one) = (Session::new(), Inline::new([1]));
    let plan = kafka.get(&session).await.unwrap();
    let shown = format!("{kafka:?} {writer:?} {:?} {:?}", plan.plan(), plan.explain().await);
    assert!(!shown.contains(PASSWORD), "{shown}");

    let both = async { tokio::join!(plan.count(), one.write_to(&session, writer)) };
    let (read, write) = tokio::time::timeout(Duration::from_secs(30), both).await.unwrap();
    for error in [read.unwrap_err(), write.unwrap_err()] {
        assert!(!format!("{error} {error:?}").contains(PASSWORD), "{error:?}");
        assert_says(error, &[&address, "the login failed", "Invalid password ***"]);
    }
}
