# Copy to .gitlab-ci.yml. The runner has lockstep on its PATH, reaches the
# devices, and keeps /var/lib/lockstep between jobs.
stages: [plan, apply]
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
  script:
    - lockstep apply plan.json --output junit > report.xml
  after_script:
    - lockstep recover
  artifacts:
    when: always
    reports:
      junit: report.xml
