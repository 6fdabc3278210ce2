# dcm4chee reports the handling of its queues, and failed connections, as security alerts with codes of its own.
- name: dcm4chee
  match:
    code: ["urn:auditkeep:code-system:99DCM4CHEE|*", 99DCM4CHEE|*]
  codes:
    - {code: [CANCEL, DELETE], action: withdraw, object: a task of the archive}
    - {code: RESCHEDULE, action: change, object: the schedule of a task of the archive}
    - {code: ASSOCIATION-FAILURE, action: use, object: a DICOM connection}
