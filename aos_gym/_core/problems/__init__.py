"""What a task is: its actions, its hitting cost and its switching cost."""
