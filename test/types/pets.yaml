openapi: 3.0.3
info: { title: Pets, version: '1' }
paths:
  /pets:
    parameters:
      - { name: locale, in: query, schema: { type: string } }
    get:
      parameters:
        - { name: limit, in: query, required: true, schema: { type: integer } }
        - { name: kind, in: query, schema: { type: string, enum: [cat, dog] } }
        - { name: tags, in: query, schema: { type: array, items: { type: string } } }
        - { name: sold, in: query, schema: { type: boolean } }
      responses:
        '200':
          description: Pets
          content:
            application/json: { schema: { type: array, items: { $ref: '#/components/schemas/Pet' } } }
    post:
      requestBody:
        required: true
        content:
          application/json: { schema: { $ref: '#/components/schemas/NewPet' } }
      responses:
        '201': { $ref: '#/components/responses/Pet' }
        4XX: { $ref: '#/components/responses/Problem' }
        '409': { description: Taken }
  /pets/{id}:
    parameters:
      - { name: id, in: path, required: true, schema: { type: integer } }
    get:
      responses:
        '200': { $ref: '#/components/responses/Pet' }
        default: { $ref: '#/components/responses/Problem' }
    patch:
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema: { type: object, required: [age], properties: { age: { type: integer } } }
      responses:
        '200': { $ref: '#/components/responses/Pet' }
        '404': { $ref: '#/components/responses/Problem' }
    delete:
      responses:
        '204': { description: Gone }
  /shops/{shop-id}/files/{name}.{ext}:
    get:
      parameters:
        - { name: shop-id, in: path, required: true, schema: { type: string } }
        - { name: name, in: path, required: true, schema: { type: string } }
        - { name: ext, in: path, required: true, schema: { type: string } }
        - { name: 'page[size]', in: query, schema: { type: integer } }
      responses:
        '200':
          description: A file
          content:
            application/octet-stream: { schema: { type: string, format: binary } }
  /export:
    get:
      responses:
        '200':
          description: One pet a line
          content:
            application/x-ndjson: { schema: { $ref: '#/components/schemas/Pet' } }
        '202':
          description: An archive
          content:
            '*/*': { schema: { type: string, format: binary } }
components:
  responses:
    Pet:
      description: A pet
      content:
        application/json: { schema: { $ref: '#/components/schemas/Pet' } }
    Problem:
      description: A problem
      content:
        application/problem+json:
          schema: { type: object, required: [title], properties: { title: { type: string } } }
  schemas:
    NewPet:
      type: object
      required: [name]
      properties:
        name: { type: string }
        toys: { type: array, items: { type: object, properties: { price: { type: number } } } }
    Pet:
      type: object
      required: [id, name]
      properties:
        id: { type: integer }
        name: { type: string }
        kind: { type: string, enum: [cat, dog] }
