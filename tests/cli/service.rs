//! The worker as a gRPC service.

use tonic::transport::Channel;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_request::MessageRequest,
};

use crate::support::Scratch;

#[tokio::test]
async fn answers_health_checks_and_reflection() {
    let scratch = Scratch::new();
    let worker = scratch.worker("");
    let channel = Channel::from_shared(format!("http://{}", worker.address))
        .unwrap()
        .connect()
        .await
        .unwrap();
    for service in ["", "dsgs.v1.Worker"] {
        let answer = HealthClient::new(channel.clone())
            .check(HealthCheckRequest {
                service: service.into(),
            })
            .await;
        assert_eq!(
            answer.unwrap().into_inner().status(),
            ServingStatus::Serving
        );
    }
    let list = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let answers = ServerReflectionClient::new(channel)
        .server_reflection_info(tokio_stream::once(list))
        .await;
    let answer = answers.unwrap().into_inner().message().await.unwrap();
    assert!(format!("{answer:?}").contains("dsgs.v1.Worker"));
}

#[test]
fn one_worker_under_two_names_is_refused() {
    let scratch = Scratch::new();
    let worker = scratch.worker("");
    let alias = worker.address.replace("127.0.0.1", "localhost");
    scratch.refuse(
        &format!("image.npy --hosts {},{alias}", worker.address),
        2,
        &[&alias, "same worker"],
    );
}

#[cfg(unix)]
#[tokio::test]
async fn a_watch_of_the_health_outlasts_the_patience_and_learns_of_the_end() {
    let scratch = Scratch::new();
    let worker = scratch.worker("");
    let channel = Channel::from_shared(format!("http://{}", worker.address))
        .unwrap()
        .connect()
        .await
        .unwrap();
    let mut watch = HealthClient::new(channel)
        .watch(HealthCheckRequest::default())
        .await
        .unwrap()
        .into_inner();
    assert_eq!(
        watch.message().await.unwrap().unwrap().status(),
        ServingStatus::Serving
    );
    let quiet = tokio::time::timeout(std::time::Duration::from_secs(18), watch.message()).await;
    assert!(quiet.is_err(), "{quiet:?}");
    worker.process.signal("TERM");
    assert_eq!(
        watch.message().await.unwrap().unwrap().status(),
        ServingStatus::NotServing
    );
}
