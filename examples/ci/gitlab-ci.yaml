# Copy to .gitlab-ci.yml. The runner has lockstep on its PATH, reaches the
# devices, and keeps /var/lib/lockstep between jobs.
stages: [plan, apply]
workflow:
  auto_cancel:
    on_new_commit: none
variables:
  LOCKSTEP_STORE: /var/lib/lockstep/store.db
default:
  tags: [network]
plan:
  stage: plan
  resource_group: network
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  script:
    - lockstep plan change.yaml --out plan.json
  artifacts:
    paths: [plan.json]
    access: developer
apply:
  stage: apply
  resource_group: network
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      when: manual
  # after_script runs on a timeout only if these two fit within the job's.
  timeout: 1h
  variables:
    RUNNER_SCRIPT_TIMEOUT: 40m
    RUNNER_AFTER_SCRIPT_TIMEOUT: 15m
  script:
    - lockstep apply plan.json --output junit > report.xml
  after_script:
    - lockstep recover --wait
  artifacts:
    when: always
    reports:
      junit: report.xml
