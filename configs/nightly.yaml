# A data-quality job, to be run every night. See scheduling/ and docs/guides/scheduling.md.
lists:
  subscribers:
    path: ${EXPORTS:-data}/subscribers.csv
    id: customer_no
  prospects:
    path: ${EXPORTS:-data}/prospects.csv
    id: id

entity: person

checks:
  - {rows: subscribers, above: 100}                       # the export is not cut short
  - {rows: prospects, change_within: 0.20}
  - {repeat_rate: subscribers, below: 0.15}
  - {overlap: [subscribers, prospects], share_of: prospects, below: 0.40}
  - {overlap: [subscribers, prospects], change_within: 0}  # any change beyond noise

output:
  keep: 30
