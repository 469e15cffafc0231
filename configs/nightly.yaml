# A data-quality job, to be run every night. See scheduling/ and docs/guides/scheduling.md.
lists:
  subscribers:
    path: ${EXPORTS:-data}/subscribers.csv
    id: customer_no
  prospects:
    path: ${EXPORTS:-data}/prospects.csv
    id: id

entity: person
public_variables: [EXPORTS]

checks:
  - {changed: prospects}                                  # yesterday's file was not sent again
  - {rows: subscribers, above: 100}                       # the export is not cut short
  - {rows: prospects, change_within: 0.25, since: last_pass}
  - {filled: prospects, role: postcode, above: 0.8}
  - {filled: prospects, change_within: 0.25, since: last_pass}     # no column has emptied
  - {agreement: prospects, change_within: 0.25, since: last_pass}  # no column has slipped by a row
  - {no_warnings: new, since: last_pass}
  - {repeat_rate: subscribers, below: 0.15}
  - {overlap: [subscribers, prospects], share_of: prospects, below: 0.40}
  - {overlap: [subscribers, prospects], change_within: 0, warn_only: true}  # any change beyond noise

output:
  keep: 30
