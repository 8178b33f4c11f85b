"""The operator's pages. They only read; their forms act through the API."""
