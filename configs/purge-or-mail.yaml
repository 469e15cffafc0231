# Is it worth purging the prospects of subscribers before mailing them? Say that it pays
# once more than 5% are subscribers already. Exit status 0 means purge, 3 mail them all.
lists:
  subscribers: {path: data/subscribers.csv, id: customer_no}
  prospects: {path: data/prospects.csv, id: id}

entity: household  # one letter to a letterbox

checks:
  - name: Purging pays
    overlap: [subscribers, prospects]
    share_of: prospects
    above: 0.05
    risk: 0.01
