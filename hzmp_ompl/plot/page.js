// Plays DATA, which page.py writes, with WebGL 2.
const $ = (id) => document.getElementById(id);
const canvas = $("view"), gl = canvas.getContext("webgl2", { alpha: false, preserveDrawingBuffer: true });
$("title").textContent = document.title;
$("note").textContent = gl ? DATA.note : "This browser has no WebGL 2, which the picture needs.";

const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const sum = (...terms) => [0, 1, 2].map((i) => terms.reduce((total, [k, v]) => total + k * v[i], 0));
const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const unit = (v) => sum([1 / (Math.hypot(...v) || 1), v]);
const ZOOM = 2.9; // the cotangent of half the field of view
const IDENTITY = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1];
const [EAST, NORTH, UP] = DATA.axes, SIZE = 2 * Math.hypot(...DATA.high), TOP = Math.abs(dot(DATA.high, UP));

const VERTEX = `#version 300 es
uniform mat4 pose, view; uniform float dotSize;
in vec3 corner; out vec3 place;
void main() {
  place = (pose * vec4(corner, 1)).xyz;
  gl_Position = view * vec4(place, 1);
  gl_PointSize = clamp(dotSize / gl_Position.w, 1.5, 12.0);
}`;
// Kinds: -1 is a floor, which is not shaded, 0 a coloured surface, 1 an obstacle's surface, 2 an obstacle's point.
const FRAGMENT = `#version 300 es
precision highp float;
uniform int kind; uniform vec4 colour; uniform vec3 heights[4], up, light, eye, limit; uniform float top, cut;
in vec3 place; out vec4 shown;
void main() {
  vec3 normal = normalize(cross(dFdx(place), dFdy(place))), tint = colour.rgb;
  normal *= sign(dot(normal, eye - place));
  if (kind > 0) {
    float height = clamp(0.5 + 0.5 * dot(place, up) / top, 0.0, 1.0), band = min(floor(3.0 * height), 2.0);
    if (height > cut || any(greaterThan(abs(place), limit))) discard;
    tint = mix(heights[int(band)], heights[int(band) + 1], 3.0 * height - band);
  }
  float lit = kind == 2 ? 0.95 - 0.8 * length(gl_PointCoord - 0.5) * length(gl_PointCoord - 0.5)
                        : 0.5 + 0.55 * max(dot(normal, light), 0.0);
  shown = vec4(kind < 0 ? tint : tint * lit, colour.a);
}`;

// The index of the last of some times that is not after `time`, and the share of the way to the next.
function momentOf(times, time) {
  const index = Math.max(times.findLastIndex((t) => t <= time), 0);
  return [index, (time - times[index]) / (times[index + 1] - times[index]) || 0];
}

function boxTriangles(boxes) {
  const ends = DATA.boxCorners, corners = new Float32Array((boxes.length / 6) * ends.length);
  for (let i = 0; i < corners.length; i++) {
    corners[i] = boxes[6 * Math.floor(i / ends.length) + 3 * ends[i % ends.length] + (i % 3)];
  }
  return corners;
}

// WebGL draws lines one pixel wide, so a path is a tube.
function tubeTriangles(points, radius) {
  const corners = [];
  for (let i = 3; i < points.length; i += 3) {
    const ends = [points.subarray(i - 3, i), points.subarray(i, i + 3)];
    const along = unit(sum([1, ends[1]], [-1, ends[0]]));
    const u = unit(cross(along, Math.abs(dot(along, UP)) < 0.9 ? UP : EAST)), v = cross(along, u);
    for (let side = 0; side < 6; side++) {
      for (const [end, next] of [[0, 0], [0, 1], [1, 1], [0, 0], [1, 1], [1, 0]]) {
        const angle = ((side + next) * Math.PI) / 3;
        corners.push(...sum([1, ends[end]], [radius * Math.cos(angle), u], [radius * Math.sin(angle), v]));
      }
    }
  }
  return new Float32Array(corners);
}

function start() {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, FRAGMENT]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  gl.useProgram(program);
  const at = (name) => gl.getUniformLocation(program, name);

  function mesh(corners, mode = gl.TRIANGLES) {
    const buffer = gl.createBuffer();
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, corners, gl.STATIC_DRAW);
    return (kind, colour, opacity = 1, pose = IDENTITY) => {
      if (!corners.length) return;
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.enableVertexAttribArray(0);
      gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
      gl.uniform1i(at("kind"), kind);
      gl.uniform4f(at("colour"), ...colour, opacity);
      gl.uniformMatrix4fv(at("pose"), false, pose);
      gl.depthMask(opacity === 1);
      gl.drawArrays(mode, 0, corners.length / 3);
    };
  }

  const movement = DATA.movement, colours = DATA.colours, cloud = unpack(DATA.points);
  const solids = [mesh(unpack(DATA.triangles)), mesh(boxTriangles(unpack(DATA.boxes)))];
  const points = mesh(cloud, gl.POINTS);
  const floors = DATA.floors.map(({ colour, triangles }) => [mesh(unpack(triangles)), colour]);
  const traces = DATA.traces.map((trace) => mesh(unpack(trace), gl.LINE_STRIP));
  const trace = movement ? unpack(movement.trace) : [];
  const parts = movement ? movement.parts.map((part) => mesh(unpack(part))) : [];
  const poses = movement && unpack(movement.poses), times = movement ? movement.times : [0];
  const duration = DATA.duration;
  if (times.at(-1)) traces.push(mesh(tubeTriangles(trace, SIZE / 600)));
  const actors = DATA.actors.map(({ body, colour, times, track }) => {
    const places = unpack(track);
    return { colour, times, places, drawBody: mesh(unpack(body)), drawTrack: mesh(places, gl.LINE_STRIP) };
  });

  const camera = {
    target: [0, 0, 0],
    distance: 0,
    azimuth: Math.atan2(dot(DATA.towards, NORTH), dot(DATA.towards, EAST)) * (DATA.mirrored ? -1 : 1),
    elevation: TOP < SIZE / 30 ? 0.9 : Math.asin(dot(DATA.towards, UP)),
  };
  function cameraAxes() {
    const outward = sum([Math.cos(camera.azimuth), EAST], [Math.sin(camera.azimuth), NORTH]);
    const towards = sum([Math.cos(camera.elevation), outward], [Math.sin(camera.elevation), UP]);
    const right = cross(UP, outward);
    return [sum([DATA.mirrored ? -1 : 1, right]), cross(towards, right), towards];
  }
  // The least distance at which every corner of the box is in view.
  for (let corner = 0; corner < 8; corner++) {
    const point = DATA.high.map((end, axis) => (corner >> axis & 1 ? end : -end));
    const [x, y, z] = cameraAxes().map((axis) => dot(axis, point));
    const [width, height] = [canvas.clientWidth || 1, canvas.clientHeight || 1];
    const across = Math.min(width, height) * Math.max(Math.abs(x) / width, Math.abs(y) / height);
    camera.distance = Math.max(camera.distance, z + ZOOM * across);
  }
  function aim() {
    const [right, up, towards] = cameraAxes(), eye = sum([1, camera.target], [camera.distance, towards]);
    const zoom = ZOOM * Math.min(canvas.width, canvas.height), near = camera.distance / 50, far = camera.distance + 2 * SIZE;
    const row = (axis, scale, shift = 0) => [...sum([scale, axis]), shift - scale * dot(axis, eye)];
    const rows = [
      row(right, zoom / canvas.width),
      row(up, zoom / canvas.height),
      row(towards, (far + near) / (near - far), (2 * far * near) / (near - far)),
      row(towards, -1),
    ];
    gl.uniformMatrix4fv(at("view"), true, rows.flat());
    gl.uniform3fv(at("eye"), eye);
    gl.uniform3fv(at("light"), sum([-0.35, right], [0.55, up], [0.76, towards]));
    gl.uniform1f(at("dotSize"), (0.5 * zoom * SIZE) / Math.sqrt(cloud.length / 3 + 2e4));
  }

  function drawRobot(index, share, colour, opacity) {
    const next = Math.min(index + 1, times.length - 1);
    parts.forEach((draw, part) => {
      const [a, b] = [index, next].map((moment) => poses.subarray(16 * (moment * parts.length + part)));
      if (!a[15]) return; // it is absent
      draw(0, colour ?? movement.colours[part], opacity, IDENTITY.map((_, i) => a[i] + share * (b[i] - a[i])));
    });
  }

  // Moving obstacles and the members of a fleet, each from its first time to its last.
  function drawActors(time, opacity) {
    for (const { colour, times, places, drawBody, drawTrack } of actors) {
      if (time < times[0] || time > times.at(-1)) continue;
      const [index, share] = momentOf(times, time), next = Math.min(index + 1, times.length - 1);
      const place = sum([1 - share, places.subarray(3 * index)], [share, places.subarray(3 * next)]);
      drawBody(0, colour, opacity, [...IDENTITY.slice(0, 12), ...place, 1]);
      if (opacity === 1) drawTrack(0, colour, 0.45);
    }
  }

  function draw() {
    const time = $("time").value * duration, [index, share] = times.at(-1) ? momentOf(times, time) : [0, 0];
    const pathColour = DATA.timed ? colours.motion : colours.path, opacity = $("clear").checked ? 0.25 : 1;
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((n) => n * devicePixelRatio);
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniform1f(at("cut"), $("cut").value);
    aim();
    floors.forEach(([each, colour]) => each(-1, colour));
    const drawMoving = (strength) => {
      traces.forEach((each) => each(0, pathColour, strength));
      if (movement && (strength === 1 || !movement.isRobot)) drawRobot(index, share, null, strength);
      drawActors(time, strength);
    };
    const drawObstacles = () => {
      solids.forEach((each) => each(1, [0, 0, 0], opacity));
      points(2, [0, 0, 0], opacity);
    };
    if (opacity === 1) {
      drawObstacles();
      gl.depthFunc(gl.GREATER); // what an obstacle hides shows through it faintly
      drawMoving(0.5);
      gl.depthFunc(gl.LEQUAL);
    }
    drawMoving(1);
    if (opacity < 1) drawObstacles();
    $("clock").textContent = DATA.timed ? `${(DATA.begin + time).toFixed(2)} s` : `${Math.round(100 * $("time").value)} %`;
    if (!movement) return;
    if ($("ghosts").checked) {
      gl.depthFunc(gl.LESS);
      drawRobot(0, 0, colours.start, movement.isRobot ? 0.22 : 0.7);
      drawRobot(times.length - 1, 0, colours.goal, movement.isRobot ? 0.22 : 0.7);
    }
    const now = movement.configurations[index], width = Math.max(5, ...movement.names.map((name) => name.length));
    const line = (name, value) => `${name.padEnd(width)} ${value.toFixed(3).padStart(9)}`;
    const lines = movement.names.map((name, i) => line(name, now[i]));
    if (movement.speeds) lines.push(line("speed", movement.speeds[index]));
    $("values").textContent = lines.join("\n");
  }

  let playing = false, changed = true, rest = 0, before = 0;
  function play(state) {
    playing = state && duration > 0;
    $("play").textContent = playing ? "Pause" : "Play";
  }
  function frame(now) {
    const seconds = Math.min((now - before) / 1000, 0.25);
    before = now;
    if (playing && +$("time").value < 1) $("time").value = +$("time").value + seconds / Math.min(duration, DATA.longestPlay);
    else if (playing && (rest += seconds) > 1) [$("time").value, rest] = [0, 0];
    if (playing || changed) draw();
    changed = false;
    requestAnimationFrame(frame);
  }

  $("play").onclick = () => play(!playing);
  $("time").oninput = () => play(false);
  for (const event of ["input", "resize"]) addEventListener(event, () => (changed = true));
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = ({ buttons, shiftKey, movementX, movementY }) => {
    if (!buttons) return;
    const [right, up] = cameraAxes(), step = (0.7 * camera.distance) / Math.min(canvas.clientWidth, canvas.clientHeight);
    if (buttons > 1 || shiftKey) {
      camera.target = sum([1, camera.target], [-step * movementX, right], [step * movementY, up]);
    } else {
      camera.azimuth -= (movementX / 150) * (DATA.mirrored ? -1 : 1);
      camera.elevation = Math.max(-1.57, Math.min(1.57, camera.elevation + movementY / 150));
    }
    changed = true;
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    camera.distance *= Math.exp(Math.sign(event.deltaY) * 0.12);
    changed = true;
  }, { passive: false });

  // A roof would hide the path, so the cut begins just above it.
  let highest = -TOP;
  for (let i = 0; i < trace.length; i += 3) highest = Math.max(highest, dot(trace.subarray(i), UP));
  if (movement && !movement.isRobot && movement.names.length > 2) $("cut").value = Math.min(0.55 + highest / (2 * TOP), 1);
  gl.uniform3fv(at("heights"), DATA.heights.flat());
  gl.uniform3fv(at("up"), UP);
  gl.uniform3fv(at("limit"), DATA.high);
  gl.uniform1f(at("top"), TOP);
  gl.clearColor(1, 1, 1, 1);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  $("play").disabled = $("time").disabled = !duration;
  // An address that ends in #t=2.5 opens the page paused at that time.
  const opening = new URLSearchParams(location.hash.slice(1)).get("t");
  if (opening && duration) $("time").value = (opening - DATA.begin) / duration;
  play(!opening && !matchMedia("(prefers-reduced-motion: reduce)").matches);
  requestAnimationFrame(frame);
}

if (gl) start();
