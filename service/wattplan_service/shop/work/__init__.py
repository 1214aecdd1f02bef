"""Jobs, their routes and due times, and what they wait for."""
