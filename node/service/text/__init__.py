"""Values as people type them, and views as people read them. Nothing here touches a node."""
