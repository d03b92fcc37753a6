# A MoveIt planning scene: a shelf of two compartments in front of the example arm, and two cans.
name: shelf
world:
  collision_objects:
    - id: table
      primitives: [{type: box, dimensions: [1.4, 1.0, 0.04]}]
      primitive_poses: [{position: [0.3, 0, -0.02], orientation: [0, 0, 0, 1]}]
    - id: lower_board
      primitives: [{type: box, dimensions: [0.3, 0.8, 0.02]}]
      primitive_poses: [{position: [0.75, 0, 0.15], orientation: [0, 0, 0, 1]}]
    - id: middle_board
      primitives: [{type: box, dimensions: [0.3, 0.8, 0.02]}]
      primitive_poses: [{position: [0.75, 0, 0.45], orientation: [0, 0, 0, 1]}]
    - id: top_board
      primitives: [{type: box, dimensions: [0.3, 0.8, 0.02]}]
      primitive_poses: [{position: [0.75, 0, 0.75], orientation: [0, 0, 0, 1]}]
    - id: left_side
      primitives: [{type: box, dimensions: [0.3, 0.02, 0.76]}]
      primitive_poses: [{position: [0.75, 0.41, 0.38], orientation: [0, 0, 0, 1]}]
    - id: right_side
      primitives: [{type: box, dimensions: [0.3, 0.02, 0.76]}]
      primitive_poses: [{position: [0.75, -0.41, 0.38], orientation: [0, 0, 0, 1]}]
    - id: back
      primitives: [{type: box, dimensions: [0.02, 0.84, 0.76]}]
      primitive_poses: [{position: [0.91, 0, 0.38], orientation: [0, 0, 0, 1]}]
    - id: lower_can
      primitives: [{type: cylinder, dimensions: [0.14, 0.028]}]
      primitive_poses: [{position: [0.73, 0.2, 0.23], orientation: [0, 0, 0, 1]}]
    - id: upper_can
      primitives: [{type: cylinder, dimensions: [0.14, 0.028]}]
      primitive_poses: [{position: [0.73, -0.2, 0.53], orientation: [0, 0, 0, 1]}]
