"""Tables, sentences, figures and the HTML page, for the result of any method."""
