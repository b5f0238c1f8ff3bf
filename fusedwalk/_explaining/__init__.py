"""Why did it fall? It goes by what a real robot senses, and never by a simulator's truth."""
