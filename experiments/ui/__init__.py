"""What `delab ui` serves: a page that lists the studies, their reports, and MLflow's UI.

`server` answers the requests. It takes the list from `studies_page`, a study's pages from
`study_pages`, and everything else from an MLflow server through `proxy`. All three have one
address, so that delab may store its views where MLflow's UI looks for them in the browser.
"""
